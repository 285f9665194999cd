"""The one reader: find the tables in a file, give their columns roles, and make runs of them.

`reader` calls the steps in this order:

1. `formats` finds the tables. `workbook` and `arrays` (MATLAB, NumPy, HDF5) unpack their containers. `text`
   does so for a text, with `tidying` and `printed` (odd shapes), `dialect` (separator), `blocks` (rows),
   `parsing` (numbers) and `header`.
2. `columns` gives the roles. `vendors` adds what is special about a layout. `roles` and `states` go by the
   headings, or `given_roles` takes the user's; where they are in doubt, `advice` asks. `traces` pairs the
   columns up, `parts` splits a table by its cells, and `branches` joins the pieces of one loop.
3. `build` makes the runs, with `inference`: `scaling` (SI units), `clock` (time and order), `states` (tables
   of states), `stimulus` (a voltage from the options), `source` and `plateaus` (sign, limit and read-back).
   `own_runs` reads memrig's own files, where nothing needs inferring.

`core` holds what all steps share: `table`, `cells`, `names` (headings), `units`, `options` and `remarks`.
"""
