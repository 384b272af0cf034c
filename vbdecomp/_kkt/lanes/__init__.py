"""The `ScenarioBlock` that puts eight scenarios, or one large one, in the lanes of a vector."""
