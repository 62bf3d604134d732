"""The steps from a table of cells to a Dataset."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from demoarray.core.errors import InputError, listing
from demoarray.io.assemble import assemble
from demoarray.io.cells import Table
from demoarray.io.combine import combine
from demoarray.io.layout import find_layout
from demoarray.io.options import Options
from demoarray.io.records import to_records, without_notes
from demoarray.io.stored import restore, stored_columns


def _geography_names(table: Table, code: str, name: str, data: xr.Dataset) -> xr.Dataset:
    codes, names = table.columns[code].labels, table.columns[name].labels
    rows = np.unique(codes.codes, return_index=True)[1]
    name_of = {codes.names[codes.codes[row]]: names.names[names.codes[row]] for row in rows}
    labels = np.array([name_of[str(label)] for label in data["geography"].values])
    return data.assign_coords(geography_name=("geography", labels))


def dataset_of_table(table: Table, options: Options) -> xr.Dataset:
    if not len(table) or not table.columns:
        raise InputError(f"{table.source} has no rows of data.")
    options = replace(options, columns={**stored_columns(table), **options.columns})
    layout = find_layout(table, options)
    table = without_notes(table, layout.keys, [column.name for column in layout.values])
    table = table.select(options.where, options.columns)
    if not len(table):
        raise InputError(f"{table.source} has no rows of data.")
    try:
        parts = [(table.source, assemble(r, options)) for r in to_records(table, layout, options)]
    except InputError as error:
        if "age" in layout.keys or not layout.others or any(c.labels for c in layout.values):
            raise
        raise InputError(
            f"{error} No column was recognised as age; if it is among {listing(layout.others)}, "
            "name it with columns={'age': NAME} (--column age=NAME)."
        ) from None
    data = combine(parts, common=options.common_ages, zeros=options.absent == "zero")
    if layout.geography_name:
        data = _geography_names(table, layout.keys["geography"], layout.geography_name, data)
    return restore(data, table.stored) if table.stored else data
