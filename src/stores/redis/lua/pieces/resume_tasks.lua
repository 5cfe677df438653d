-- Carries on the tasks that earlier scripts recorded.

-- @include run_deferred

local function resume_task(name)
  local cursor = call('ZSCORE', TASKS, name)
  if not cursor then return end
  call('ZREM', TASKS, name)
  local kind, id = match(name, '^(%l+):(.*)$')
  if kind then defer(kind, id, tonumber(cursor)) end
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
