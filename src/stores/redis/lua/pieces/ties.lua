-- A job's `ties` field, as `redis/ties.ts` describes it. Most jobs have none but a dedup key, if that.

-- @include prelude

local function is_tied(job)
  return job.ties ~= '' and find(job.ties, '\1', 1, true)
end

-- Returns the dedup key, the marks, the limit's key and the debounce. Each may be empty.
local function read_ties(job)
  local dedup_key, marks, key, debounce = match(job.ties, '^(.-)\1(.-)\1(.-)\1(.*)$')
  if not dedup_key then return job.ties, '', '', '' end
  return dedup_key, marks, key, debounce
end

local function has_mark(job, mark)
  return is_tied(job) and find(select(2, read_ties(job)), mark, 1, true)
end
