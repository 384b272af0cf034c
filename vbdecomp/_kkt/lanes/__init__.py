"""The `ScenarioBlock` that puts eight scenarios in the lanes of a vector."""
