"""Whether a matrix describes an R-vine, from the definition of a vine tree sequence alone."""


def is_rvine(matrix, trees):
    """``matrix`` is in the host's layout, and its first ``trees`` rows are filled."""
    d = len(matrix)
    diagonal = [int(matrix[d - 1 - column][column]) for column in range(d)]
    if sorted(diagonal) != list(range(1, d + 1)):
        return False
    # A node is known by its complete union, and maps to the two nodes that it joined as an edge.
    nodes = {frozenset([label]): set() for label in diagonal}
    for tree in range(trees):
        found = {}
        for column in range(d - 1 - tree):
            given = frozenset(int(matrix[row][column]) for row in range(tree))
            a, b = given | {diagonal[column]}, given | {int(matrix[tree][column])}
            if a == b or a not in nodes or b not in nodes:
                return False
            if tree and not nodes[a] & nodes[b]:  # the proximity condition
                return False
            found[a | b] = {a, b}
        if len(found) != len(nodes) - 1 or not _is_connected(set(nodes), list(found.values())):
            return False
        nodes = found
    return True


def _is_connected(nodes, edges):
    reached = {next(iter(nodes))}
    while frontier := [edge for edge in edges if len(edge & reached) == 1]:
        reached.update(*frontier)
    return reached == nodes


def assert_valid(structure):
    assert is_rvine(structure.matrix, structure.trunc_lvl), structure.matrix
