"""A suffix tree by definition: nodes are labels, found among the sorted suffixes."""

import bisect

from pairs import naive_arrays


class NaiveTree:
    def __init__(self, text):
        self.text = text
        sa, lcp = naive_arrays(text)
        self.sa = sa.tolist()
        self.suffixes = [text[start:] for start in self.sa]
        self.labels, self.paths, self.children = {}, {}, {}
        pending = [((0, len(text)), ())]
        while pending:  # so the dictionaries are in preorder
            node, above = pending.pop()
            lo, hi = node
            label = self.suffixes[lo][: lcp[lo + 1 : hi].min(initial=len(text))]
            self.labels[node], self.paths[node], self.children[node] = label, (*above, node), []
            while lo < hi and node[1] - node[0] > 1:
                child = self.locus(self.suffixes[lo][: len(label) + 1])
                self.children[node].append(child)
                lo = child[1]
            pending += [(child, self.paths[node]) for child in reversed(self.children[node])]

    def locus(self, prefix):
        """Return the highest node whose label starts with `prefix`, or None."""
        lo = bisect.bisect_left(self.suffixes, prefix)
        hi = bisect.bisect_left(self.suffixes, prefix + b"\xff")
        return (lo, hi) if lo < hi else None

    def answers(self, v, w, d, letter):
        """Return what `every_operation` should."""
        label, path, children = self.labels[v], self.paths[v], self.children[v]
        siblings = self.children[path[-2]] if len(path) > 1 else [v]
        letter = letter.encode()
        return (
            (not children, v in self.paths[w], v[1] - v[0], self.sa[v[0]]),
            (len(label), len(path) - 1, chr(label[d % len(label)]) if label else ""),
            path[-2] if len(path) > 1 else None,
            children[0] if children else None,
            [*siblings, None][siblings.index(v) + 1],
            children,
            next(u for u in reversed(path) if u[0] <= w[0] and w[1] <= u[1]),
            self.locus(label[:d]) if d <= len(label) else None,
            path[d] if d < len(path) else None,
            self.locus(label[1:]) if label else None,
            self.locus(label[d:]) if d <= len(label) else None,
            self.locus(letter + label),
            self.locus(label + letter),
        )


def every_operation(tree, v, w, d, letter):
    depth = tree.string_depth(v)
    return (
        (tree.is_leaf(v), tree.is_ancestor(v, w), tree.count(v), tree.locate(v)),
        (depth, tree.tree_depth(v), tree.letter(v, d % depth) if depth else ""),
        tree.parent(v),
        tree.first_child(v),
        tree.next_sibling(v),
        tree.children(v),
        tree.lca(v, w),
        tree.ancestor_at_string_depth(v, d),
        tree.ancestor_at_tree_depth(v, d),
        tree.suffix_link(v),
        tree.suffix_link(v, k=d),
        tree.weiner_link(v, letter),
        tree.child(v, letter),
    )


def questions(naive, rng):
    """Yield arguments of `every_operation` for every node."""
    nodes = list(naive.labels)
    for number, v in enumerate(nodes):
        label, levels = naive.labels[v], len(naive.paths[v])
        start = naive.sa[rng.randrange(*v)]
        beside = naive.text[start - 1], naive.text[(start + len(label)) % len(naive.text)]
        for _ in range(3 if naive.children[v] else 1):
            byte = rng.choice([*beside, rng.choice(b"ACGTNR\0\1?")])
            w = rng.choice([rng.choice(nodes), nodes[(number + rng.randint(-4, 4)) % len(nodes)]])
            limit = rng.choice([len(label), levels])
            yield v, w, rng.choice([rng.randint(0, limit), limit, limit + 1]), chr(byte)
