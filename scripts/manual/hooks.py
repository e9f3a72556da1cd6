"""MkDocs hooks that add the generated reference, and the files outside docs/ that pages link to.

Pages link by their paths in the repository, so they also read well there. These hooks turn those into the site's paths.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, Files, InclusionLevel
from reference import reference_pages

ROOT = Path(__file__).parents[2]
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "NOTICE.md": "notice.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")


def on_files(files: Files, config) -> Files:
    """Add the pages that are not files of docs/."""
    shown: set[str] = set()
    for file in files.documentation_pages():
        file.content_string = _relinked(file.content_string, "docs", shown)
    for name, page in ROOT_PAGES.items():
        files.append(File.generated(config, page, content=_relinked((ROOT / name).read_text(), "", shown)))
    for page, text in reference_pages().items():
        files.append(File.generated(config, f"reference/{page}.md", content=text))
    for path in sorted(shown):
        language = "python" if path.endswith(".py") else "text"
        text = f"# `{path}`\n\n````{language}\n{(ROOT / path).read_text()}````\n"
        files.append(File.generated(config, f"files/{path}.md", content=text, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def _relinked(text: str, folder: str, shown: set[str]) -> str:
    """Rewrite the links of a page in `folder`, and add to `shown` the other files of the repository that it names."""

    def site_path(link: re.Match) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        if path in ROOT_PAGES:
            return ROOT_PAGES[path]
        if path.startswith("docs/") or not (ROOT / path).is_file():
            return path.removeprefix("docs/")  # MkDocs reports it if it is missing.
        shown.add(path)
        return f"files/{path}.md"

    return LINK.sub(site_path, text)
