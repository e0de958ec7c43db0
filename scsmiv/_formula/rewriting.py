"""Expressions compiled so that their names, comparisons and calls pass our hooks."""

import ast
from functools import lru_cache
from types import CodeType
from typing import Any

from scsmiv._formula.expressions import called, grouped, syntax, variable

_OPERATORS = {
    "Eq": "eq",
    "NotEq": "ne",
    "Lt": "lt",
    "LtE": "le",
    "Gt": "gt",
    "GtE": "ge",
}


def _hook(name: str, *args: Any) -> ast.Call:
    nodes = [arg if isinstance(arg, ast.expr) else ast.Constant(arg) for arg in args]
    return ast.Call(ast.Name(f"__{name}", ast.Load()), nodes, [])


class _Guard(ast.NodeTransformer):
    """Route an expression's names, comparisons and calls through a Scope."""

    def __init__(self) -> None:
        self.bound: set[str] = set()

    def _visit_binding(self, node: ast.expr) -> ast.AST:
        """Leave alone, inside it, the names that a lambda or a comprehension binds."""
        outer, inside = self.bound, list(ast.walk(node))
        names = [n for n in inside if isinstance(n, ast.Name)]
        stored = {n.id for n in names if isinstance(n.ctx, ast.Store)}
        self.bound = outer | stored | {n.arg for n in inside if isinstance(n, ast.arg)}
        self.generic_visit(node)
        self.bound = outer
        return node

    visit_Lambda = visit_ListComp = visit_GeneratorExp = _visit_binding
    visit_SetComp = visit_DictComp = _visit_binding

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return node if node.id in self.bound else _hook("value", node.id)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        name = _OPERATORS.get(type(node.ops[0]).__name__)
        self.generic_visit(node)
        if name is None or len(node.ops) > 1:
            return node
        return _hook("compare", name, node.left, node.comparators[0])

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.BitXor):
            return _hook("xor", node.left, node.right)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if variable(node) is not None:
            return _hook("value", variable(node))
        name, groups = called(node), grouped(node)
        self.generic_visit(node)
        if groups is not None and groups not in self.bound:
            node.args[0] = _hook("value", groups, True)
        plain = name is not None and name not in self.bound
        function = _hook("function", name) if plain else node.func
        guarded = _hook("call", function, *node.args)
        guarded.keywords = node.keywords
        return guarded


@lru_cache(maxsize=256)
def compiled(code: str) -> CodeType:
    """Compile an expression that calls the hooks of `Scope.evaluate`."""
    match root := syntax(code):
        case ast.BinOp(left, ast.BitOr(), right) if variable(right) is not None:
            guarded = _hook("either", _Guard().visit(left), _Guard().visit(right))
        case _:
            guarded = _Guard().visit(root)
    tree = ast.Expression(guarded)
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")
