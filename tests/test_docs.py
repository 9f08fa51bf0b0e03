import re
from pathlib import Path

from update_docs import updated

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_parts_are_current():
    texts = {page.name: page.read_text("utf-8") for page in PAGES}
    assert "<!-- generated" in texts["scenario-keys.md"]
    stale = [name for name, text in texts.items() if updated(text) != text]
    assert stale == [], "run python scripts/update_docs.py"


def test_every_link_leads_to_a_file_and_every_page_is_in_the_readme():
    links = {page: re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")) for page in PAGES}
    assert [
        link for page in PAGES for link in links[page] if not (page.parent / link).exists()
    ] == []
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links[PAGES[0]])
