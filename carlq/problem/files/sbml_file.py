"""Reading an SBML model as the tables of a problem. It needs the extra `sbml`."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from carlq.errors import ProblemError
from carlq.problem.files.sbml_document import read_document
from carlq.problem.files.sbml_math import Formulas, Lookup, number
from carlq.problem.messages import located, shown
from carlq.problem.reading.events import EVENTS, Event
from carlq.problem.text import scalars
from carlq.problem.text.composing import ONE, ZERO, product, refusal, total
from carlq.problem.text.tree import Name, Node

_RESERVED = {"t", *scalars.FUNCTIONS}


def read_sbml(data: bytes) -> dict[str, Any]:
    """The tables of the model in a file. Their values are trees, not text."""
    libsbml, document = read_document(data)
    return _Reader(libsbml, document.getModel()).tables()


class _Reader:
    """Sorts the quantities of an SBML model into the tables of a problem.

    A quantity that changes is a variable, one that a rule assigns is a definition, and any other is
    a parameter. A species is a concentration, unless the model says that it is an amount.
    """

    def __init__(self, libsbml: Any, model: Any) -> None:
        self._model, self._formulas = model, Formulas(libsbml, model)
        self._tables: dict[str, dict[str, Node]] = defaultdict(dict)
        self._reactions = {r.getId(): r for r in model.getListOfReactions()}
        self._species = {s.getId(): s for s in model.getListOfSpecies()}
        self._compartments = {c.getId(): c for c in model.getListOfCompartments()}
        references = (ref for r in self._reactions.values() for _, ref in _references(r))
        self._quantities = {
            **self._species,
            **self._compartments,
            **{p.getId(): p for p in model.getListOfParameters()},
            **{ref.getId(): ref for ref in references if ref.isSetId()},
        }
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self._rates = {rule.getVariable(): rule for rule in rules if rule.isRate()}
        self._assigned = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        self._starts = {
            a.getSymbol(): a for a in model.getListOfInitialAssignments() if a.isSetMath()
        }
        self._taken = {*_RESERVED, *self._quantities, *self._reactions}
        self._names = {
            id: self._fresh(f"{id}_") if id in _RESERVED else id
            for id in (*self._quantities, *self._reactions)
        }
        self._locals: dict[tuple[str, str], str] = {}
        self._at_start: dict[str, str] = {}
        self._waiting: list[str] = []
        for id in {*self._rates, *self._assigned, *self._starts}:
            self._name(id)
        self._changes = self._stoichiometry()
        self._events = [
            event
            for event in model.getListOfEvents()
            if event.isSetTrigger() and event.getTrigger().isSetMath()
        ]
        self._jumping = {a.getVariable() for event in self._events for a in _assignments(event)}

    def tables(self) -> dict[str, Any]:
        for id in self._quantities:
            with located(shown(id)):
                self._declare(id)
        for id, reaction in self._reactions.items():
            with located(f"reaction {shown(id)}"):
                self._tables["definitions"][self._name(id)] = self._law(reaction, self._now)
        events = {EVENTS: tuple(map(self._event, self._events))} if self._events else {}
        while self._waiting:
            with located(shown(id := self._waiting.pop())):
                self._tables["parameters"][self._at_start[id]] = self._start(id)
        if not self._tables["equations"]:
            raise ProblemError(
                "nothing in the model changes by a reaction or a rate rule.\n"
                "Give a model with a differential equation."
            )
        title = self._model.getName() or self._model.getId()
        return {**self._tables, **events, **({"name": title} if title else {})}

    def _event(self, event: Any) -> Event:
        place, values = shown(event.getId() or "with no id"), {}
        for assignment in _assignments(event):
            if (id := assignment.getVariable()) in self._compartments or self._is_diluted(id):
                raise ProblemError(
                    f"it has an event ({place}) that sets {shown(id)}, which is a compartment or"
                    " lies in one that changes.\nWrite the model in amounts, with the size as a"
                    " parameter."
                )
            values[self._name(id)] = self._math(assignment, self._now, id)
        trigger = event.getTrigger()
        condition = self._math(trigger, self._now, "its trigger")
        rules = trigger.getInitialValue(), event.getUseValuesFromTriggerTime()
        return Event(place, condition, values, *rules)

    def _fresh(self, name: str) -> str:
        """Reserve `name`, with underscores added until no other name equals it."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _name(self, id: str) -> str:
        if id not in self._names:
            raise ProblemError(f"{shown(id)} is not defined.\nDeclare it in the model.")
        return self._names[id]

    def _now(self, id: str | None) -> Node:
        """The `Lookup` that gives a quantity's value at the time t."""
        return Name("t" if id is None else self._name(id))

    def _initially(self, id: str | None) -> Node:
        """The `Lookup` that gives a quantity's value at t = 0, as a parameter."""
        if id is None or self._is_constant(id):
            return ZERO if id is None else self._now(id)
        if id not in self._at_start:
            self._at_start[id] = self._fresh(f"{self._name(id)}_initial")
            self._waiting.append(id)
        return Name(self._at_start[id])

    def _is_constant(self, id: str) -> bool:
        changing = (self._rates, self._assigned, self._changes, self._reactions, self._jumping)
        return not (any(id in table for table in changing) or self._is_diluted(id))

    def _volume(self, id: str) -> str | None:
        """The compartment of a species whose name means its concentration."""
        if (species := self._species.get(id)) is None or species.getHasOnlySubstanceUnits():
            return None
        self._name(home := species.getCompartment())
        compartment = self._compartments.get(home)
        return home if compartment and compartment.getSpatialDimensionsAsDouble() != 0 else None

    def _is_diluted(self, id: str) -> bool:
        """Whether `id` is a concentration with no rule, in a compartment whose size changes."""
        volume = self._volume(id)
        has_rule = id in self._rates or id in self._assigned
        return volume is not None and not has_rule and not self._is_constant(volume)

    def _declare(self, id: str) -> None:
        name, tables, volume = self._name(id), self._tables, self._volume(id)
        size = self._now(volume) if volume else ONE
        if id in self._assigned:
            tables["definitions"][name] = self._math(self._assigned[id], self._now, id)
        elif id in self._rates:
            tables["equations"][name] = self._math(self._rates[id], self._now, id)
            tables["initial"][name] = self._start(id)
        elif self._is_diluted(id):
            amount = self._fresh(f"{name}_amount")
            start = product([self._start(id), self._initially(volume)])
            tables["definitions"][name] = product([Name(amount)], [size])
            tables["initial" if id in self._changes else "parameters"][amount] = start
            if id in self._changes:
                tables["equations"][amount] = self._change(id)
        elif id in self._changes:
            tables["equations"][name] = product([self._change(id)], [size])
            tables["initial"][name] = self._start(id)
        elif id in self._jumping:
            tables["equations"][name], tables["initial"][name] = ZERO, self._start(id)
        else:
            tables["parameters"][name] = self._start(id)

    def _start(self, id: str) -> Node:
        """The formula for a quantity's value at t = 0."""
        if rule := self._assigned.get(id) or self._starts.get(id):
            return self._math(rule, self._initially, id)
        if id in self._reactions:
            return self._law(self._reactions[id], self._initially)
        quantity, place = self._quantities[id], shown(id)
        if id in self._species:
            is_amount, home = self._volume(id) is None, quantity.getCompartment()
            if quantity.isSetInitialAmount():
                amount = number(quantity.getInitialAmount(), place)
                return amount if is_amount else product([amount], [self._initially(home)])
            if quantity.isSetInitialConcentration():
                density = number(quantity.getInitialConcentration(), place)
                return product([density, self._initially(home)]) if is_amount else density
        elif id in self._compartments:
            return number(quantity.getSize(), place) if quantity.isSetSize() else ONE
        elif hasattr(quantity, "getStoichiometry"):
            return self._coefficient(quantity, self._initially)
        elif quantity.isSetValue():
            return number(quantity.getValue(), place)
        if self._is_constant(id):
            return _no_value(self._name(id))
        return refusal("?", f"{place}: it has no initial value.\nGive it one in the model.")

    def _math(self, element: Any, lookup: Lookup, place: str) -> Node:
        return self._formulas.tree(element.getMath(), lookup, shown(place))

    def _law(self, reaction: Any, lookup: Lookup) -> Node:
        place = f"reaction {shown(reaction.getId())}"
        if (law := reaction.getKineticLaw()) is None or not law.isSetMath():
            remedy = "Give it one, or remove the reaction."
            return refusal("?", f"{place}: it has no kinetic law.\n{remedy}")
        own = {}
        for parameter in (*law.getListOfParameters(), *law.getListOfLocalParameters()):
            if (key := (reaction.getId(), parameter.getId())) not in self._locals:
                name = self._locals[key] = self._fresh("_".join(key))
                self._tables["parameters"][name] = (
                    number(parameter.getValue(), shown(name))
                    if parameter.isSetValue()
                    else _no_value(name)
                )
            own[parameter.getId()] = Name(self._locals[key])
        return self._math(law, lambda id: own.get(id) or lookup(id), place)

    def _stoichiometry(self) -> dict[str, list[tuple[bool, Any, str]]]:
        """For each species that reactions change, its `_references`, each with its reaction."""
        changes = defaultdict(list)
        for id, reaction in self._reactions.items():
            for is_used_up, reference in _references(reaction):
                if (species := self._species.get(reference.getSpecies())) is None:
                    raise ProblemError(
                        f"reaction {shown(id)}: there is no species"
                        f" {shown(reference.getSpecies())}.\nDeclare it in the model."
                    )
                if not (species.getBoundaryCondition() or species.getConstant()):
                    changes[species.getId()].append((is_used_up, reference, id))
        return dict(changes)

    def _change(self, id: str) -> Node:
        """The rate at which reactions change the amount of a species."""
        terms = []
        for is_used_up, reference, reaction in self._changes[id]:
            if reference.isSetId() and not reference.isSetStoichiometryMath():
                count = self._now(reference.getId())
            else:
                count = self._coefficient(reference, self._now)
            terms.append((is_used_up, product([count, self._now(reaction)])))
        factor = self._species[id].getConversionFactor() or self._model.getConversionFactor()
        return product([total(terms), self._now(factor) if factor else ONE])

    def _coefficient(self, reference: Any, lookup: Lookup) -> Node:
        place = f"the stoichiometry of {shown(reference.getSpecies())}"
        if reference.isSetStoichiometryMath():
            return self._math(reference.getStoichiometryMath(), lookup, place)
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            return ONE
        above, below = reference.getStoichiometry(), reference.getDenominator()
        return product([number(above, place)], [number(below, place)])


def _assignments(event: Any) -> list[Any]:
    return [
        assignment for assignment in event.getListOfEventAssignments() if assignment.isSetMath()
    ]


def _no_value(name: str) -> Node:
    remedy = f"Give it one in the model, or with --set {shown(name)}=VALUE."
    return refusal("?", f"{shown(name)}: it has no value.\n{remedy}")


def _references(reaction: Any) -> list[tuple[bool, Any]]:
    """A reaction's references to species, each as (whether it is a reactant, the reference)."""
    reactants = [(True, reference) for reference in reaction.getListOfReactants()]
    return reactants + [(False, reference) for reference in reaction.getListOfProducts()]
