"""Words that an operation's evaluation and a roster's share."""

HEADLINES = {
    "worked": "It worked",
    "moved": "Fewer inside, but more nearby",
    "rose": "Incidents rose",
    "cannot_tell": "Cannot tell",
}


def change(ratio: float) -> str:
    percent = round(100 * (ratio - 1))
    return f"{abs(percent):,}% {'fewer' if percent < 0 else 'more'}" if percent else "no change"
