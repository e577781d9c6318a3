"""A key with no element, such as `heat_consumer.min_t_supply_k`, stands for each row of its table."""

from dataclasses import replace
from numbers import Integral

from pp_bgm.adapters.profiles.keys import Table, key_text
from pp_bgm.adapters.profiles.store import Block
from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.errors import Finding


def is_for_each_row(key: ProfileKey) -> bool:
    """A whole table's `scaling` is a factor of its own, on top of each row's."""
    return key[2] is None and key[1] != "scaling"


def by_row(blocks: list[Block], tables: dict[str, Table]) -> tuple[list[Block], list[Finding]]:
    """The same profiles under the keys of rows. A whole table's come first, so a row's own hides them."""
    own = {key for block in blocks for key in block.keys}
    under, over, findings = [], [], []
    for block in blocks:
        whole = {key: at for key, at in block.keys.items() if is_for_each_row(key)}
        keys: dict[ProfileKey, int] = {}
        for key, position in whole.items():
            index = [int(row) for row in tables[key[0]].frame.index if isinstance(row, Integral)]
            keys |= {(key[0], key[1], row): position for row in index}
            if hidden := [row for row in index if (key[0], key[1], row) in own]:
                text = f"At index {listed(hidden)}, a row's own profile goes before that of {key_text(key)}."
                findings.append(
                    Finding(text, key[0], None, key[1], "warning" if hidden == index else "assumption")
                )
        under.append(replace(block, keys=keys))
        over.append(replace(block, keys={key: at for key, at in block.keys.items() if key not in whole}))
    return [block for block in under + over if block.keys], findings
