"""A switch in words, so that a crew can find it."""

from feederopt.model.elements import label
from feederopt.model.steps import Operation


def describe_place(operation: Operation) -> str:
    start, end = (
        label(operation.from_bus, operation.from_bus_name),
        label(operation.to_bus, operation.to_bus_name),
    )
    line, switch = label(operation.line, operation.line_name), label(operation.switch, operation.name)
    if operation.at_bus is None:
        return f"line {line}, between bus {start} and bus {end}"
    if operation.line == f"switch:{operation.switch}":
        return f"switch {switch}, between bus {start} and bus {end}"
    near, far = (start, end) if operation.at_bus == operation.from_bus else (end, start)
    if operation.switch.startswith(f"line:{operation.line}:"):
        return f"a new switch at bus {near}, on line {line} to bus {far}"
    return f"switch {switch} at bus {near}, on line {line} to bus {far}"


def describe_operation(operation: Operation) -> str:
    return f"{operation.action.title()} {describe_place(operation)}"
