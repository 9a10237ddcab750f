import sys
from pathlib import PurePath
from typing import Annotated, Literal

import typer

from icfnn.errors import InputError
from icfnn_server.cli.files import STANDARD_STREAM, check_output, read_model, write_file
from icfnn_server.cli.options import ModelFile, OfClass, output_option
from icfnn_server.cli.terminal import tell

_ENDINGS = {".json": "json", ".sql": "sql", ".html": "html", ".htm": "html"}


def export(
    model_file: ModelFile,
    output: Annotated[str, output_option("Such as model.onnx.")] = STANDARD_STREAM,
    format: Annotated[
        Literal["onnx", "json", "sql", "html"] | None,
        typer.Option(help="By default onnx, unless the output ends in .json, .sql or .html."),
    ] = None,
    dialect: Annotated[
        Literal["sqlite", "postgresql"] | None, typer.Option(help="For SQL. By default sqlite.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table that the SQL reads.")
    ] = None,
    db_schema: Annotated[
        str | None, typer.Option(metavar="NAME", help="That table's schema.")
    ] = None,
    of_class: OfClass = None,
) -> None:
    """Write a model as ONNX or SQL, to run without icfnn, or as a report in one HTML file."""
    from icfnn.export import to_onnx, to_sql
    from icfnn_server.settings import load_settings

    is_for_sql = any(each is not None for each in (dialect, table, db_schema, of_class))
    named = _ENDINGS.get(PurePath(output).suffix.lower())
    kind = format or named or ("sql" if is_for_sql else "onnx")
    if is_for_sql and kind != "sql":
        raise InputError(
            f"--of-class, --dialect, --table and --db-schema are for SQL, not for {kind}."
        )
    if kind == "onnx" and output == STANDARD_STREAM and sys.stdout.isatty():
        raise InputError("ONNX is binary, so it is not written to a terminal. Add -o model.onnx.")
    check_output(output, model_file)
    model = read_model(model_file, load_settings().limits)
    if kind == "json":
        write_file(output, f"{model.to_json()}\n".encode())
    elif kind == "sql":
        write_file(output, to_sql(model, dialect or "sqlite", table, db_schema, of_class).encode())
    elif kind == "html":
        from icfnn_server.dashboard.report import to_html

        name = model.name or (
            model.target if model_file == STANDARD_STREAM else PurePath(model_file).stem
        )
        write_file(output, to_html(model, name).encode())
    else:
        write_file(output, to_onnx(model))
    if output != STANDARD_STREAM:
        tell(f"Saved {output}.")
