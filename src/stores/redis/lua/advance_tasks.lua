-- Carries on the work that other scripts left.
--
-- Keys:      tasks, and those of the jobs and chains that it changes.
-- Arguments: The task to put first, or nothing.
-- Reply:     1 while that task is unfinished.

-- @include once
-- @include resume_tasks

return once(function()
  resume_task(ARGV[1])
  resume_tasks()
  return call('ZSCORE', TASKS, ARGV[1]) and 1
end)
