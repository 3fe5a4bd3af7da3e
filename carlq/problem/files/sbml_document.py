"""Reading an SBML file with libSBML, and refusing an invalid or unsupported model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from carlq.errors import ProblemError
from carlq.problem.files.xml_file import Element, decoded, elements
from carlq.problem.messages import plain, shown

_CHECKS = ("IDENTIFIER_CONSISTENCY", "GENERAL_CONSISTENCY", "MATHML_CONSISTENCY")
_OTHER_CHECKS = (
    "UNITS_CONSISTENCY",
    "MODELING_PRACTICE",
    "SBO_CONSISTENCY",
    "OVERDETERMINED_MODEL",  # which concerns algebraic rules
)
_OF_UNITS = re.compile(r"\bunits?\b|Units?\b")
_UNKNOWN_PACKAGE = 99107
"""libSBML's error for a required package that it does not know, whether or not it is used."""
_PACKAGE = re.compile(r".*/level3/version\d+/(\w+)/version\d+")
_NAME_IN_FORMULA = re.compile(r"(?<![\w.])([A-Za-z_]\w*+)(?!\s*\()")


def read_document(data: bytes) -> tuple[Any, Any]:
    """The module libsbml and the document, which is of level 2 or 3 and has a model."""
    text = decoded(data)
    found = elements(text, "sbml", "Give an SBML file.")
    try:
        import libsbml
    except ImportError:
        raise ProblemError(
            "reading SBML needs the package python-libsbml.\n"
            "Install it with: pip install 'carlq[sbml]'"
        ) from None
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    _drop_packages(document, found)
    for error in _errors(document):
        raise _invalid(error)
    if (model := document.getModel()) is None:
        raise ProblemError("there is no model in it.\nGive an SBML file with a model element.")
    _check_features(model)
    _check_consistency(libsbml, document)
    if document.getLevel() == 1:
        document.setLevelAndVersion(2, 4, False)
        _restore_names(libsbml, document.getModel())
    return libsbml, document


def _drop_packages(document: Any, found: list[Element]) -> None:
    """Refuse a package that changes the equations, and take the others out of the document."""
    namespaces = {element.namespace for element in found} | {
        key.rpartition(" ")[0] for element in found[1:] for key in element.attributes
    }
    names = [element.name for element in found]
    for key, value in found[0].attributes.items():
        namespace, _, attribute = key.rpartition(" ")
        if attribute != "required" or not namespace:
            continue
        package = match[1] if (match := _PACKAGE.fullmatch(namespace)) else namespace
        if package == "l3v2extendedmath":
            continue
        is_needed = {
            "comp": "submodel" in names,
            "fbc": names.count("reaction") > names.count("kineticLaw"),
        }.get(package, value.strip() in ("true", "1") and namespace in namespaces)
        if is_needed:
            raise ProblemError(
                f"it uses the SBML package {shown(package)}, which carlq does not read.\n"
                "Export the model as core SBML, with a kinetic law for each reaction."
            )
        document.disablePackage(namespace, document.getNamespaces().getPrefix(namespace))


def _check_consistency(libsbml: Any, document: Any) -> None:
    """Run libSBML's checks one category at a time.

    Run together, they stop at the first category with an error, even an error about units.
    """
    for chosen in _CHECKS:
        for check in (*_CHECKS, *_OTHER_CHECKS):
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{check}"), check == chosen)
        document.getErrorLog().clearLog()
        document.checkConsistency()
        for error in _errors(document):
            if not _OF_UNITS.search(error.getShortMessage()):
                raise _invalid(error)


def _errors(document: Any) -> Iterator[Any]:
    for error in map(document.getError, range(document.getNumErrors())):
        is_core = error.getPackage() in ("", "core") and error.getErrorId() != _UNKNOWN_PACKAGE
        if is_core and (error.isError() or error.isFatal()):
            yield error


def _invalid(error: Any) -> ProblemError:
    # The message is the rule, a line that cites the standard, and then what broke the rule.
    case = plain(re.split(r"\nReference:.*", error.getMessage())[-1])
    return ProblemError(
        f"line {error.getLine()} is not valid SBML ({shown(error.getShortMessage(), 120)})."
        f"{f' {shown(case, 400)}' * bool(case)}\nCorrect it, or export the model again."
    )


def _has_delay(event: Any) -> bool:
    math = event.getDelay().getMath() if event.isSetDelay() else None
    return math is not None and not (math.isNumber() and math.getValue() == 0)


def _check_features(model: Any) -> None:
    events = model.getListOfEvents()
    delayed = [event.getId() for event in events if _has_delay(event)]
    ranked = [event.getId() for event in events if event.isSetPriority() and len(events) > 1]
    algebraic = ["" for rule in model.getListOfRules() if rule.isAlgebraic()]
    fast = [r.getId() for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]
    for found, what, remedy in (
        (delayed, "an event with a delay", "Add the delay to the time in its trigger."),
        (ranked, "an event with a priority", "Remove it, and list the events in their order."),
        (algebraic, "an algebraic rule", "Solve it for one variable, as an assignment rule."),
        (fast, "a fast reaction", "Give it a large rate constant instead."),
    ):
        if found:
            raise ProblemError(
                f"it has {what}{f' ({shown(found[0])})' * bool(found[0])}, and carlq solves"
                f" ordinary differential equations only.\n{remedy}"
            )


def _restore_names(libsbml: Any, model: Any) -> None:
    """Read the formulas of level 1 again. They are text, in which libSBML takes Pi for π."""
    laws = [r.getKineticLaw() for r in model.getListOfReactions() if r.isSetKineticLaw()]
    for element in (*laws, *model.getListOfRules()):
        pieces = _NAME_IN_FORMULA.split(element.getFormula())
        names = pieces[1::2]
        is_law = hasattr(element, "getParameter")
        declared = {
            name
            for name in names
            if model.getElementBySId(name) or (is_law and element.getParameter(name))
        }
        pieces[1::2] = ["_" * (name in declared) + name for name in names]
        if math := libsbml.parseFormula("".join(pieces)):
            for name in sorted(declared, key=len):
                math.renameSIdRefs(f"_{name}", name)
            element.setMath(math)
