"""A MkDocs hook that lays the site out like the repository, so that one link serves both."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
LINK_TARGET = re.compile(r"\]\(([^)#:\s]+)[)#]")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The theme's files, the pages, and every file that a page links to."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    pages = {ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")}
    linked = {
        (page.parent / target).resolve()
        for page in pages
        for target in LINK_TARGET.findall(page.read_text(encoding="utf-8"))
    }
    own = [
        File(str(path.relative_to(ROOT)), str(ROOT), config.site_dir, config.use_directory_urls)
        for path in sorted(pages | linked)
        if path.is_file()
    ]
    return Files(theme + own)
