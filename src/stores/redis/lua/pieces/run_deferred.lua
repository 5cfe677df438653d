-- Runs the tasks that were deferred, as far as the budget goes.
--
-- `slices[kind](id, cursor)` does a little, spends budget, and returns the next cursor or nil.

-- @include endings
-- @include batches

local TASKS = base .. 'tasks'

local function run_deferred()
  while started < #deferred do
    -- Even defining these takes time, which most calls need not spend.
    if not slices then
      -- @include blockers
      -- @include staged
      slices = {
        link = link_blockers, inform = inform_dependents, unpin = unpin_blockers,
        release = release_if_settled, purge = purge_steps, batch = store_staged_part,
      }
    end
    awaited_counts = {}

    started = started + 1
    local kind, id, cursor = unpack(deferred[started])
    cursor = slices[kind] and cursor
    while cursor and budget > 0 do
      budget = budget - 0.1
      cursor = slices[kind](id, cursor)
    end
    if cursor then
      call('ZADD', TASKS, digits(cursor), kind .. ':' .. id)
      note('unfinished')
    end
  end
end
