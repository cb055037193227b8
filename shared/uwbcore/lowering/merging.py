"""Merging functions into their only caller. In viper a call and a function's entry are long and slow."""

from collections import Counter
from dataclasses import replace
from functools import partial

from uwbcore.lowering.reader import leaves
from uwbcore.lowering.tree import (
    INT,
    JUNCTIONS,
    Assign,
    Call,
    Function,
    If,
    Load,
    Name,
    Operation,
    Return,
    Statement,
    Value,
    While,
    mapped,
    nested,
    reached,
    rewritten,
    walk,
)


def merged(kernels: list[Function]) -> list[Function]:
    """Copies of the kernels. Those keep their own calls, so that each stage can still be measured."""
    functions = reached(kernels)
    sites = Counter(node.function for each in functions for node in walk(each.body) if isinstance(node, Call))
    copies: dict[Function, Function] = {}
    single: set[Function] = set()

    def redirected(node: Value) -> Value:
        node = mapped(node, redirected)
        return Call(copies[node.function], node.arguments) if isinstance(node, Call) else node

    for function in functions:
        body = rewritten(function.body, redirected)
        copies[function] = replace(function, body=body if function in kernels else _block(single, body))
        if sites[function] == 1 and function not in kernels:
            single.add(copies[function])
    return [copies[kernel] for kernel in kernels]


def _block(single: set[Function], body: list[Statement]) -> list[Statement]:
    out: list[Statement] = []
    for node in body:
        node = nested(node, partial(_block, single))
        # A call may go ahead of its statement unless it is made repeatedly, or only under a condition.
        parts = [] if isinstance(node, While) else [*walk([node.test if isinstance(node, If) else node])]
        if any(isinstance(part, Operation) and part.operator in JUNCTIONS for part in parts):
            parts = []
        call = next((part for part in parts if isinstance(part, Call) and part.function in single), None)
        if call and (ahead := _in_place(call)) is not None:
            rest = [] if node == call else rewritten([node], partial(_with_result, call))
            out += ahead + _block(single, rest)
        else:
            out.append(node)
    return out


def _own(function: Function, name: str) -> Name:
    return Name(f"_{function.name}__{name}")


def _with_result(call: Call, node: Value) -> Value:
    return _own(call.function, "") if node == call else mapped(node, partial(_with_result, call))


def _in_place(call: Call) -> list[Statement] | None:
    """Statements that do what the call does, if its returns can be turned into branches."""
    function, arguments = call.function, dict(zip(call.function.parameters, call.arguments))
    given = [name for name, kind in function.parameters.items() if kind == INT]
    buffers = {
        name: each.name for name, each in arguments.items() if name not in given and isinstance(each, Name)
    }

    def renamed(node: Value) -> Value:
        match node := mapped(node, renamed):
            case Name(name):
                return Name(buffers[name]) if name in buffers else _own(function, name)
            case Load(buffer, index):
                return Load(buffers[buffer], index)
        return node

    body = _without_returns(rewritten(function.body, renamed), _own(function, ""))
    return (
        None if body is None else [*(Assign(_own(function, name), arguments[name]) for name in given), *body]
    )


def _without_returns(body: list[Statement], result: Name) -> list[Statement] | None:
    for k, node in enumerate(body):
        match node:
            case Return(value):
                return body[:k] if value is None else [*body[:k], Assign(result, value)]
            case _ if not any(isinstance(part, Return) for part in walk([node])):
                continue
            case If(test, then, otherwise) if leaves(then) or leaves(otherwise) or k == len(body) - 1:
                yes, no = (
                    _without_returns(branch if leaves(branch) else branch + body[k + 1 :], result)
                    for branch in (then, otherwise)
                )
                return None if yes is None or no is None else [*body[:k], If(test, yes, no)]
        return None
    return body
