"""Pieces cut by ``every`` have the columns of the block that spans them."""

import pandas as pd

from lab import run_here, small_study, write_run, write_tsv


def pieces(here, rows, **settings):
    stem = write_run(here / "bids", "01")
    write_tsv(stem.with_name(f"{stem.name}_events.tsv"), ["onset", "duration", "trial_type", "load"], rows)
    epochs = {"go": {"signal": "raw", "every": 4, "window": [0, 4]} | settings}
    results = run_here(small_study(epochs=epochs, analyses={}, tests={}), report=False)
    return pd.read_csv(results / "sub-01/eeg/sub-01_desc-go_trials.tsv", sep="\t", keep_default_na=False, dtype=str)


def test_a_piece_belongs_to_a_block_only_if_it_lies_wholly_inside(here):
    rows = [(0, 13.996, "closed", "n/a"), (14, 17.996, "open", "n/a"), (5, 0, "click", "n/a")]
    table = pieces(here, rows, conditions={"closed": "trial_type == 'closed'", "open": "trial_type == 'open'"})
    assert table.conditions.tolist() == ["closed"] * 3 + ["n/a"] + ["open"] * 4
    assert table.onset.tolist() == [str(onset) for onset in range(0, 32, 4)]


def test_nested_blocks_each_give_their_columns_and_bad_spans_give_none(here):
    rows = [(0, 32, "rest", "low"), (8, 8, "n/a", "high"), (24, 4, "BAD_move", "n/a")]
    table = pieces(here, rows)
    assert set(table.trial_type) == {"rest"}
    assert table.load.tolist() == ["low"] * 2 + ["high"] * 2 + ["low"] * 4


def test_a_related_event_is_still_the_block_and_no_other_piece(here):
    related = {"block": {"event": "trial_type == 'rest'", "direction": "before"}}
    table = pieces(here, [(0, 32, "rest", "low")], related=related)
    assert table["block.duration"].tolist() == ["32"] + ["n/a"] * 7
