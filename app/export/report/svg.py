"""SVG elements. Text and attributes are escaped unless they are elements themselves."""

from markupsafe import Markup


def tag(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """`class_` is written `class`, and `text_anchor` `text-anchor`."""
    written = Markup("").join(
        Markup(' {}="{}"').format(
            key.rstrip("_").replace("_", "-"), value if isinstance(value, str) else f"{value:.1f}"
        )
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, written, Markup("").join(children))


def picture(description: str, width: float, height: float, *children: str, class_: str) -> Markup:
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", *children, viewBox=box, role="img", aria_label=description, class_=class_)
