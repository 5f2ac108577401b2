"""The part of Markdown that the manual uses, as HTML. QGIS may have no converter."""

import html
import re

_STYLE = """
body { font: 16px/1.5 sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #222;
       background: #fff }
table { border-collapse: collapse } img { max-width: 100% }
th, td { padding: .3em .7em; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
code, pre { background: #f3f3f3 } pre { padding: .7em; overflow-x: auto }
"""
_ITEM = re.compile(r"^(?:-|\d+\.) ", re.MULTILINE)


def page(markdown: str) -> str:
    """Links to other Markdown files lead to their HTML."""
    parts = re.split(r"^```\w*\n(.*?)^```$", markdown, flags=re.DOTALL | re.MULTILINE)
    blocks = [
        f"<pre>{html.escape(part)}</pre>" if number % 2 else _block(block)
        for number, part in enumerate(parts)
        for block in ([part] if number % 2 else re.split(r"\n{2,}", part.strip("\n")))
        if block
    ]
    title = html.escape(markdown.partition("\n")[0].lstrip("# "))
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    return "\n".join(
        [f'<!DOCTYPE html><html lang="en"><head>{head}</head><body>', *blocks, "</body></html>"]
    )


def _block(text: str) -> str:
    if heading := re.fullmatch(r"(#+) (.*)", text):
        level, anchor = (
            len(heading[1]),
            re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-"),
        )
        return f'<h{level} id="{anchor}">{_inline(heading[2])}</h{level}>'
    if text.startswith("|"):
        header, _, *rows = text.splitlines()
        return f"<table>{_row(header, 'th')}{''.join(_row(row, 'td') for row in rows)}</table>"
    if _ITEM.match(text):
        tag = "ul" if text.startswith("-") else "ol"
        items = (f"<li>{_inline(item)}</li>" for item in _ITEM.split(text)[1:])
        return f"<{tag}>{''.join(items)}</{tag}>"
    if introduced := re.search(r"(?<=:)\n(?=(-|1\.) )", text):
        return _block(text[: introduced.start()]) + _block(text[introduced.end() :])
    return (
        f"<pre>{html.escape(text)}</pre>" if text.startswith("    ") else f"<p>{_inline(text)}</p>"
    )


def _row(line: str, tag: str) -> str:
    cells = (cell.replace("\\|", "|").strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1])
    return f"<tr>{''.join(f'<{tag}>{_inline(cell)}</{tag}>' for cell in cells)}</tr>"


def _inline(text: str) -> str:
    text = re.sub(r"`([^`]+)`", _code, html.escape(text))
    text = re.sub(r"!\[([^]]*)\]\(([^)]+)\)", r'<img alt="\1" src="\2">', text)
    text = re.sub(r"\[([^]]+)\]\(([^)]+)\)", _link, text)
    return re.sub(r"\*([^*]+)\*", r"<i>\1</i>", re.sub(r"\*\*([^*]+)\*\*", r"<b>\1</b>", text))


def _code(found: re.Match[str]) -> str:
    return f"<code>{found[1].replace('*', '&#42;').replace('[', '&#91;')}</code>"


def _link(found: re.Match[str]) -> str:
    target = re.sub(r"\.md(?=#|$)", ".html", found[2])
    return f'<a href="{target}">{found[1]}</a>'
