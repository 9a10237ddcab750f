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
    output: Annotated[
        str, output_option("The file to write, such as model.onnx, or - for standard output.")
    ] = STANDARD_STREAM,
    format: Annotated[
        Literal["onnx", "json", "sql", "html"] | None,
        typer.Option(
            help="What to write. By default it follows an output name that ends in .json, .sql or "
            ".html. Otherwise it is sql if an option for SQL is given, and else onnx."
        ),
    ] = None,
    dialect: Annotated[
        Literal["sqlite", "postgresql"] | None,
        typer.Option(help="For SQL, the database that will run it. The default is sqlite."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For SQL, the table that the query reads. The default is the model's name.",
        ),
    ] = None,
    db_schema: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For SQL, the schema of the table that the query reads."),
    ] = None,
    of_class: OfClass = None,
) -> None:
    """Write a model as ONNX, SQL, JSON or an HTML report.

    ONNX and SQL predict without icfnn. The report is one file that describes the model for a
    reviewer.
    """
    from icfnn.export import to_onnx, to_sql
    from icfnn_server.settings import load_settings

    is_for_sql = any(each is not None for each in (dialect, table, db_schema, of_class))
    named = _ENDINGS.get(PurePath(output).suffix.lower())
    kind = format or named or ("sql" if is_for_sql else "onnx")
    if is_for_sql and kind != "sql":
        raise InputError(
            f"--of-class, --dialect, --table and --db-schema are for SQL, not for {kind}. Leave "
            "them out, or use --format sql."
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
