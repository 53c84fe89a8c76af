"""Write docs/api.md from the docstrings, with pdoc. The `test` extra installs it."""

import enum
import inspect
import re
import textwrap
import warnings
from pathlib import Path

import pdoc.doc
import pdoc.docstrings
import pdoc.render

import armqp

HERE = Path(__file__).parent
PAGE = HERE.parent / "api.md"
# These come only from armqp's own functions.
NOT_BUILT_BY_USERS = ("Arm", "Command", "IKResult", "Motion", "Result", "Run", "TickQP")


def call(doc) -> str:
    """The signature without its annotations, which each version of NumPy spells in its own way."""
    if doc.kind == "class" and (
        doc.name in NOT_BUILT_BY_USERS or issubclass(doc.obj, enum.Enum | Exception)
    ):
        bases = [base.__name__ for base in doc.obj.__bases__ if base is not object]
        return f"class {doc.name}" + f"({', '.join(bases)})" * bool(bases)
    signature = inspect.signature(doc.obj)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    line = doc.name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return "\n    ".join(textwrap.wrap(line, 92, break_on_hyphens=False))


def text(doc) -> str:
    markdown = pdoc.docstrings.convert(doc.docstring, "google", None)
    return markdown.replace("###### Arguments:\n", "").replace(":**  ", ":** ").strip()


def public(doc, kind: str) -> list:
    return [
        one
        for one in doc.members.values()
        if one.kind == kind and one.name[0] != "_" and one.taken_from[0].startswith("armqp")
        if not one.docstring.startswith("@private")  # for armqp's own packages
    ]


def page() -> str:
    for name in armqp.__all__:
        setattr(armqp, name, getattr(armqp, name))  # pdoc looks only in the module's own dict
    module = pdoc.doc.Module(armqp)
    pdoc.render.configure(template_directory=HERE)
    with warnings.catch_warnings(action="ignore"):
        written = pdoc.render.env.get_template("module.html.jinja2").render(
            members=sorted(
                module.members.values(), key=lambda doc: (doc.kind == "class", doc.name)
            ),
            call=call,
            text=text,
            attributes=lambda doc: sorted(public(doc, "variable"), key=lambda one: one.name),
            methods=lambda doc: sorted(public(doc, "function"), key=lambda one: one.name),
        )
    return re.sub(r"\n\s*\n+", "\n\n", written).strip() + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
