-- Stores a schedule, and when it is next due.

-- @include prelude

local SCHEDULES, SCHEDULES_DUE = base .. 'schedules', base .. 'schedules_due'

local function put_schedule(id, revision, due_at, definition)
  call('HSET', SCHEDULES, id, revision .. SEP .. due_at .. SEP .. definition)
  if due_at == '' then call('ZREM', SCHEDULES_DUE, id) else call('ZADD', SCHEDULES_DUE, due_at, id) end
end
