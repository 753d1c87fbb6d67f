"""A user's own functions, named on the command line. Files never name code: only the command line does."""

from typing import Annotated, Any

import typer

Wrappers = Annotated[
    list[str] | None,
    typer.Option(
        "--wrapper",
        help="A Gymnasium wrapper, as module:name or file.py:name. Repeat for more, innermost first.",
        metavar="TEXT",
    ),
]


def with_own_functions(options: dict[str, Any]) -> dict[str, Any]:
    """Import what `--set observation=module:name` and `--set reward=module:name` name."""
    return {name: own_function(name, value) for name, value in options.items()}


def own_function(option: str, value: Any) -> Any:
    from lobgym.agents.lookup import imported

    names_code = option in ("observation", "reward") and isinstance(value, str) and ":" in value
    return imported(value, option) if names_code else value


def own_wrappers(names: list[str] | None) -> list[Any]:
    from lobgym.agents.lookup import imported

    return [imported(name, "wrapper") for name in names or ()]
