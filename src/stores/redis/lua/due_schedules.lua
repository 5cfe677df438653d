-- Finds the schedules that are due.
--
-- Keys:      schedules, schedules_due
-- Arguments: A limit.
-- Reply:     The time, `[id, record]` for those due, and the next due time.

-- @include schedules

local due = call('ZRANGE', SCHEDULES_DUE, '-inf', now_text, 'BYSCORE', 'LIMIT', 0, ARGV[1])
for i, id in ipairs(due) do due[i] = { id, call('HGET', SCHEDULES, id) or '' } end
local upcoming = call('ZRANGE', SCHEDULES_DUE, '(' .. now_text, '+inf', 'BYSCORE',
  'LIMIT', 0, 1, 'WITHSCORES')
return { now, due, upcoming[2] or false }
