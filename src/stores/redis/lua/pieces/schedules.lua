-- Stores a schedule, and when it is next due.

-- @include prelude
-- @include encode_schedule

local SCHEDULES, SCHEDULES_DUE = base .. 'schedules', base .. 'schedules_due'

local function put_schedule(id, revision, due_at, definition)
  local schedule = { revision = revision, dueAt = due_at, definition = definition }
  call('HSET', SCHEDULES, id, encode_schedule(schedule))
  if due_at == '' then call('ZREM', SCHEDULES_DUE, id) else call('ZADD', SCHEDULES_DUE, due_at, id) end
end
