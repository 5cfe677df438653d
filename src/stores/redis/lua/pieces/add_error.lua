-- Adds to a job's history of errors. The caller saves the job.

-- @include prelude

local function add_error(job, json)
  if json == '' then return end
  local errors = base .. 'errors:' .. job.id
  if call('RPUSH', errors, json) > shared.ERROR_HISTORY_LIMIT then call('LPOP', errors) end
  job.hasErrors = '1'
end
