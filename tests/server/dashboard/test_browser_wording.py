import ast
import re
from pathlib import Path

import icfnn
from icfnn_server.dashboard.assets import asset_path
from icfnn_server.models.schemas import TrainingForm
from tests.server.dashboard.browsing import visit

REWORD = """async ([url, texts]) => {
  const { inPageWords } = await import(url);
  return texts.map((text) => inPageWords(text));
}"""
FOLDERS = ("tables", "fitting", "families", "series")
WORDINGS = {
    "Add it to `missing`, or set `decimal` to ','.": (
        "Add it to “Values that mean missing”, or set “Decimal mark” to “Comma: 1,5”."
    ),
    "Set `task` to 'classification'.": "Set “Predict it as” to “Classes”.",
    "Set `period` to 'year' or 'month'.": "Set “Period” to “Years” or “Months”.",
    "If so, make it 'categorical' in `types`.": "If so, set its “Type” to “Category”.",
    "The field 'missing[0]' is not valid.": "“Values that mean missing” is not valid.",
    "monotone needs the method 'sparse', not 'fast'.": (
        "“Effect” needs the method “Sparse and exact”, not “Dense, fast”."
    ),
    "Yahoo's reply could not be read (JSONDecodeError).": "Yahoo's reply could not be read.",
    "Column 'n_rules' has \"it's `task`\". Lower n_rules.": (
        "Column 'n_rules' has \"it's `task`\". Lower “Number of rules”."
    ),
    "The field 'constructor' is not known.": "The field 'constructor' is not known.",
}


def reworded(page, texts):
    return page.evaluate(REWORD, [asset_path("wording.js"), list(texts)])


def library_messages():
    """Every piece of text in the modules that read tables and train, but for docstrings."""
    folders = (Path(icfnn.__file__).with_name(name) for name in FOLDERS)
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (node for node in nodes if isinstance(node, ast.Constant))
        yield from (str(node.value) for node in texts if node not in docstrings)


def test_messages_name_controls_and_leave_the_users_text_alone(page):
    visit(page, "/dashboard/train")
    assert reworded(page, WORDINGS) == list(WORDINGS.values())
    labels = page.locator("label, thead").all_text_contents()
    choices = ["`loss` to 'squared', 'poisson', 'gamma' or 'tweedie'", "`task` to 'regression'"]
    on_the_train_page = reworded(page, choices)

    # On a page without those controls, they are still called by their labels.
    page.goto("/dashboard/sign-in")
    assert reworded(page, choices) == on_the_train_page
    fields = {name for text in library_messages() for name in re.findall(r"`(\w+)`", text)}
    fields &= set(TrainingForm.model_fields)
    assert {"missing", "task", "types"} <= fields
    for wording in reworded(page, (f"`{field}`" for field in fields)):
        names = re.findall("“(.+?)”", wording)
        assert names, wording
        assert all(any(name in label for label in labels) for name in names), wording
