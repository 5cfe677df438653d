-- Work that grows with the data is a task. It starts in the script that caused it, and what does
-- not fit that script's budget is recorded with its cursor, for the caller or `maintain` to carry
-- on.
--
-- `slices[kind](id, cursor)` does a little, spends budget, and returns the next cursor or nil.

-- @include once

local TASKS = base .. 'tasks'
local budget = shared.WORK_PER_CALL
local slices, deferred, started = {}, {}, 0

local function spend(work)
  budget = budget - work
end

local function defer(kind, id)
  deferred[#deferred + 1] = { kind, id, 0 }
end

local function run_deferred()
  while started < #deferred do
    started = started + 1
    local kind, id, cursor = unpack(deferred[started])
    while cursor and budget > 0 do
      spend(0.1)
      cursor = slices[kind](id, cursor)
    end
    if cursor then
      call('ZADD', TASKS, digits(cursor), kind .. ':' .. id)
      note('unfinished')
    end
  end
end

local function resume_task(name)
  local cursor = call('ZSCORE', TASKS, name)
  if not cursor then return end
  call('ZREM', TASKS, name)
  local kind, id = string.match(name, '^(%l+):(.*)$')
  if slices[kind] then deferred[#deferred + 1] = { kind, id, tonumber(cursor) } end
  run_deferred()
end

local function resume_tasks()
  while true do
    local name = call('ZRANGE', TASKS, 0, 0)[1]
    if not name then return end
    if budget <= 0 then return note('unfinished') end
    resume_task(name)
  end
end
