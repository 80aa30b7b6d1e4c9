"""The methods that can count or locate a batch of patterns in many genomes. All give the same hits.

Each says what it can take and at what cost, and `query/planner.py` chooses among them. They are
named here as "module:class", so that a search imports only those that its store can use.
"""

_HERE = "relst_store.query.methods"
BY_INDEX = {
    "runs": f"{_HERE}.run_length_index:RunLengthIndex",
    "alignment": f"{_HERE}.alignment_index:AlignmentIndexMethod",
}
"""The `IndexMethod` of each kind of index that has one."""
EXACT = [
    f"{_HERE}.own_trees:OwnTrees",
    f"{_HERE}.tree_loop:TreeLoop",
    f"{_HERE}.scan:Scan",
    f"{_HERE}.read_scan:ReadScan",
]
INEXACT = [
    f"{_HERE}.own_trees:OwnTrees",
    f"{_HERE}.seed_scan:SeedScan",
    f"{_HERE}.inexact_scan:InexactScan",
]
"""Each `GenomeMethod`. The first can take anything."""
