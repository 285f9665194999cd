"""The one reader: find the tables in a file, give their columns roles, and make runs of them.

`reader` calls the steps in this order:

1. Tables. `workbook` and `matlab` unpack their formats. `text` finds the tables in a text, with `tidying`
   (odd shapes), `dialect` (separator), `blocks` (rows), `parsing` and `cells` (numbers) and `header`.
2. Roles. `vendors` adds what is special about a layout. `names` and `units` read the headings, `roles` picks
   the columns or `given_roles` takes the user's, and `traces` pairs them up.
3. Runs. `build` makes them, with `scaling` (SI units), `clock` (time), `source` and `plateaus` (sign, limit
   and read-back). `own_runs` reads memrig's own files, where nothing needs inferring.
"""
