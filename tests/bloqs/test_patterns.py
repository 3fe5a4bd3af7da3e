"""Bloqs that differ only in their angles share one count, which must be that of their own gates."""

import gc
import random
import weakref
from fractions import Fraction

import pytest

import carlq
from bloqs.core import base
from bloqs.core.base import qubit_count, variant_of
from bloqs.core.counting import GateCounts, count_gates, walk
from bloqs.core.tally import count_gate
from bloqs.core.wiring import signature_width
from bloqs.primitives.iteration import one_each
from bloqs.primitives.prepare import PrepareConditional, runs
from bloqs.primitives.tables import RotationTable

FORMS = [{}, {"controlled": True}, {"inverted": True}, {"gradient": 5}]


def assert_counts_are_those_of_the_gates(bloq):
    total, widest = GateCounts(), signature_width(bloq)
    for gate, _, top in walk(bloq):
        total, widest = total.plus(count_gate(gate)), max(widest, top)
    assert (count_gates(bloq), qubit_count(bloq)) == (total, widest)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_tables_whose_steps_may_be_nothing_or_clifford_or_t(form):
    rng, patterns = random.Random(0), set()
    offsets = 0, 0, Fraction(1, 2**80), Fraction(1, 3), Fraction(-1, 3)
    for _ in range(600):
        keys = sorted(rng.sample(range(4), rng.randint(1, 3)))
        angles = [Fraction(rng.randint(-8, 8), 8) + rng.choice(offsets) for _ in keys]
        table = RotationTable(2, tuple((k, k + 1, a) for k, a in zip(keys, angles, strict=True)))
        assert_counts_are_those_of_the_gates(variant_of(table, **form))
        patterns.add(table.pattern)
    assert 50 < len(patterns) < 400


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_states_with_equal_and_missing_weights(form):
    rng = random.Random(1)
    for _ in range(150):
        weights = ([rng.choice([1, -1, 3]), *rng.choices([0, 1, 1, -2], k=3)] for _ in range(2))
        prepare = PrepareConditional(1, 2, one_each(map(runs, weights)))
        assert_counts_are_those_of_the_gates(variant_of(prepare, **form))


@pytest.mark.parametrize("controlled", [False, True])
def test_the_steps_of_whole_circuits(controlled):
    for start in (0.3, 0.31):
        problem = carlq.from_equations({"x": "-x + y", "y": "-2 y + x^2"}, [start, 0.2])
        circuit = carlq.compile(problem, time=1, order=2, regularizer="none", method="tuned")
        assert_counts_are_those_of_the_gates(variant_of(circuit.core, controlled))


def general_table(first):
    return RotationTable(5, one_each(Fraction(first + n * n, 1009) for n in range(23)))


def test_a_pattern_is_listed_once(monkeypatch):
    counts = count_gates(general_table(1))
    monkeypatch.setattr(base, "_listing", None)
    assert count_gates(general_table(2)) == counts and counts.rotations == 23


def test_counting_keeps_no_table_alive():
    table = general_table(3)
    reference = weakref.ref(table)
    assert count_gates(variant_of(table, controlled=True)).rotations == 24
    del table
    gc.collect()
    assert reference() is None


def test_a_live_bloq_keeps_its_counts_when_the_cache_forgets_them(monkeypatch):
    forms = [variant_of(general_table(4), **form) for form in FORMS]
    counts = [*map(count_gates, forms)]
    base._shared_tallies.cache_clear()
    monkeypatch.setattr(base, "_listing", None)
    assert [*map(count_gates, forms)] == counts


@pytest.mark.parametrize("controls", [2, 3])
def test_a_form_with_a_phase_gradient_takes_more_controls(controls):
    table = general_table(5)
    form = variant_of(table, gradient=5)
    for _ in range(controls):
        table, form = table.controlled(), form.controlled()
    assert form == variant_of(table, gradient=5) and count_gates(form).rotations == 0
    assert_counts_are_those_of_the_gates(form.adjoint())
