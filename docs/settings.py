"""Write docs/settings.md from the methods' declarations: python docs/settings.py"""

from pathlib import Path

import relsens as rs

INTRODUCTION = """# Settings of the methods

Each is a keyword in Python, an option on the command line (`target_cov` is `--target-cov`) and a control in the
dashboard. A method refuses a setting that it does not use. `python docs/settings.py` writes this page.
"""


def table(settings):
    lines = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for name, item in settings.items():
        choices = ", ".join(f"`{choice}`" for choice in getattr(item, "objects", ()))
        meaning = " ".join(item.doc.split()) + (f" One of {choices}." if choices else "")
        lines.append(f"| `{name}` | `{item.default!r}` | {meaning} |")
    return "\n".join(lines)


def page():
    sections, seen = [INTRODUCTION], {}
    for key, method in rs.METHODS.items():
        own, shared = {}, {}
        for name, item in method.declared().items():
            first = seen.setdefault((name, repr(item.default), item.doc), key)
            if first == key or name == "samples":
                own[name] = item
            else:
                shared.setdefault(first, []).append(f"`{name}`")
        sections.append(f"## `{key}`: `rs.{method.__name__}`\n\n{table(own)}\n")
        sections += [f"As for `{first}`: {', '.join(names)}.\n" for first, names in shared.items()]
    return "\n".join(sections)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
