"""Makes the planner give one method all that it can take."""

import pkgutil

import numpy as np

from relst_store.query import methods
from relst_store.query.methods.base import IndexMethod

_NAMES = *methods.BY_INDEX.values(), *methods.EXACT, *methods.INEXACT
METHODS = {name.split(":")[1]: pkgutil.resolve_name(name) for name in _NAMES}


def force(monkeypatch, name):
    if name is None:
        return
    method = METHODS[name]
    if issubclass(method, IndexMethod):
        probe = method.probe
        monkeypatch.setattr(method, "probe", lambda self, budget: probe(self, np.inf))
        monkeypatch.setattr(method, "cost", lambda self, queries: -1e15)
    else:
        costs = method.costs
        monkeypatch.setattr(method, "costs", lambda self, queries: costs(self, queries) * 1e-12)
