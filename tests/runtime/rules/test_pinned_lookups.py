"""People keep samples taken at a rule's nodes, so a plain lookup must never choose another."""

import hashlib
import json

import pytest
from truth import DATA

import nodelib

PINS = json.loads((DATA / "lookups-1.0.0.json").read_text())


def outcome(family, parameters, d, wish):
    weight = family if parameters is None else getattr(nodelib, family)(*parameters)
    try:
        rule = nodelib.lookup(weight, d, **wish)
    except nodelib.NoRuleError:
        return None
    content = f"{rule.weight!r} {rule.d!r}".encode() + rule.nodes.astype("<f8").tobytes()
    return [rule.n, rule.error_bound, hashlib.sha256(content).hexdigest()[:12]]


@pytest.mark.parametrize("served", [True, False], ids=["served", "refused"])
def test_plain_lookups_are_those_of_the_first_release(served):
    pins = [pin for pin in PINS if bool(pin[-1]) == served]
    assert len(pins) > 40 and [[*pin[:-1], outcome(*pin[:-1])] for pin in pins] == pins
