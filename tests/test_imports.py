"""Imports point one way, and each heavy or restricted library has its place."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "hmsml"
# Each part may import those after it. Other private modules at the top may be used by all.
ORDER = [
    *("__main__", "cli", "assessment", "evaluation", "reports", "_dashboard", "tracking"),
    *("models", "pipelines", "datasets", "predictors", "risk", "faulttree", "bayes"),
]
ESTIMATORS = ("predictors", "risk")


def imported(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


IMPORTS = [
    (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), name.split("."), path.name)
    for path in PACKAGE.rglob("*.py")
    for name in imported(ast.parse(path.read_text(encoding="utf-8")))
]


def users_of(library):
    return {part for part, name, _ in IMPORTS if name[0] == library}


def test_imports_point_one_way():
    def height(part):
        return ORDER.index(part) if part in ORDER else len(ORDER)

    upward = [
        f"{part}/{file} imports {'.'.join(name)}"
        for part, name, file in IMPORTS
        if name[0] == "hmsml" and name[1:] and height(name[1]) < height(part)
    ]
    assert upward == []
    assert {part for part, _, _ in IMPORTS if not part.startswith("_")} <= set(ORDER)


def test_libraries_stay_in_their_places():
    assert users_of("mlflow") == {"tracking"}
    assert users_of("typer") == users_of("rich") == {"cli"}
    assert users_of("matplotlib") == {"reports"}
    assert not users_of("stormpy") | users_of("torchsom")
    assert users_of("pickle") == {"_cluster"}  # for Dask's workers, and never for a file


def test_modules_are_private_unless_meant_to_be_public():
    public = {path.name for path in PACKAGE.rglob("*.py") if not path.name.startswith("_")}
    assert public == {"models.py", "pipelines.py", "tracking.py"}
