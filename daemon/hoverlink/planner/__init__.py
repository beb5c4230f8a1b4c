"""Plans where the drone hovers and how it flies there. It runs in a process of its own.

Start at `server`, which turns a request into a result. The rest has three layers:

- Where the drone may fly: `workspace`, `envelope`, `rtl_clearance`, `route` and `home`. None of
  these knows of the link.
- What a place costs the link: `context`, `cost` and `costmap`.
- Which place to choose: `local_planner` in flight, with `motion`, `evidence`, `lookahead`,
  `global_plan`, `cost_to_go`, `search` and `link_route`. Where the navigator has chosen already, it
  is `goal`. `survey`, `escort` and `binding_limit` put the same parts to other uses.
"""
