"""Put each error into the learning rules in turn, and print those that pass test_single_steps.py.

It runs with NUMBA_DISABLE_JIT=1, where a kernel is a plain function whose code can be swapped.
"""

import ast
import copy
import inspect
import json
import warnings

import test_single_steps

from streamcode import StreamcodeError
from streamcode.networks import _equations, _kernels

EQUATIONS = (_equations.learn_recurrent, _equations.learn_feedforward, _equations.track_covariance)
LOOPS = (_kernels.run_single, _kernels.run_dale)
RULES = {"learn_feedforward", "_rebalance"}
TESTS = [test for name, test in vars(test_single_steps).items() if name.startswith("test_")]
OPPOSITES = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}


def wrong_terms(node):
    """The opposite sign or operation, and each term or factor dropped."""
    if isinstance(node, ast.BinOp):
        opposite = OPPOSITES[type(node.op)]()
        return [ast.BinOp(node.left, opposite, node.right), node.left, node.right]
    if isinstance(node, ast.AugAssign):
        return [ast.AugAssign(node.target, OPPOSITES[type(node.op)](), node.value), ast.Pass()]
    return [node.operand] if isinstance(node, ast.UnaryOp) else []


def rule_switched_off(node):
    called = isinstance(node, ast.Call) and getattr(node.func, "id", None)
    return [ast.Constant(None)] if called in RULES else []


class Swap(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        return self.new if node is self.old else self.generic_visit(node)


def mutants(function, errors):
    """What was changed, and the function's code with that change."""
    tree = ast.parse(inspect.getsource(function))
    tree.body[0].decorator_list = []
    for node in ast.walk(tree):
        for wrong in errors(node):
            changed, old, new = copy.deepcopy((tree, node, wrong))
            scope = dict(function.__globals__)
            exec(ast.unparse(Swap(old, new).visit(changed)), scope)
            yield f"{ast.unparse(node)} -> {ast.unparse(wrong)}", scope[function.__name__].__code__


def passes():
    try:
        for test in TESTS:
            test()
    except (AssertionError, StreamcodeError):
        return False
    return True


def main():
    warnings.simplefilter("ignore", RuntimeWarning)
    tried, unnoticed = {}, []
    for functions, errors in ((EQUATIONS, wrong_terms), (LOOPS, rule_switched_off)):
        for function in functions:
            right, wrong = function.__code__, list(mutants(function, errors))
            tried[function.__name__] = len(wrong)
            for change, function.__code__ in wrong:
                if passes():
                    unnoticed.append(f"{function.__name__}: {change}")
            function.__code__ = right
            assert passes()
    print(json.dumps({"tried": tried, "unnoticed": unnoticed}))


if __name__ == "__main__":
    main()
