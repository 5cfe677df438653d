-- Work that grows with the data is a task. It starts in the script that caused it, and what does not
-- fit that script's budget is recorded with its cursor, for the caller or `maintain` to carry on.

-- Whatever does work takes it off the `budget`. Changing one job counts as 1.
local budget, deferred, started = shared.WORK_PER_CALL, {}, 0

-- `run_deferred` fills this.
local slices

-- `run_deferred` lists the kinds.
local function defer(kind, id, cursor)
  deferred[#deferred + 1] = { kind, id, cursor or 0 }
end
