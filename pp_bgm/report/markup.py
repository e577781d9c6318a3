"""HTML in which every text stays text."""

from html import escape

from pp_bgm.case.naming import one_line


def tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(one_line(text))}</{name}>"
