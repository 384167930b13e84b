"""What the benchmarks share."""

import time


def fastest(call, repeats=5):
    """The shortest time of a few calls, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def fastest_in_turn(calls, rounds=9):
    """`fastest` for rivals. They take turns, so that a busy spell of the machine slows them alike."""
    timed = [[fastest(call, repeats=1) for call in calls] for _ in range(rounds)]
    return [min(column, key=lambda pair: pair[0]) for column in zip(*timed, strict=True)]


def print_table(headers, rows):
    """Print Markdown, a row as soon as it is measured."""
    print("| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|")
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
