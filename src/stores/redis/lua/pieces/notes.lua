-- Stores a job's notes. The caller saves the job, whose mark says that it has some.

-- @include ties

local function notes_key(id)
  return base .. 'notes:' .. id
end

local function add_notes_mark(job)
  if has_mark(job, 'n') then return end
  local dedup_key, marks, key, debounce = read_ties(job)
  job.ties = concat({ dedup_key, marks .. 'n', key, debounce }, '\1')
end

-- Takes names and values by turns.
local function put_notes(job, ...)
  call('HSET', notes_key(job.id), ...)
  add_notes_mark(job)
end
