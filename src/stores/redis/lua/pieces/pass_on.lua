-- Removes completed jobs and passes their holds to the next in line, with three commands a job and
-- without defining the state machine. It serves only keys whose record says `passesOn`.

-- @include once
-- @include turns
-- @include ranks

-- How the last record that passed began, up to its label. The keys of one scope begin alike.
local passing_start
local function passes_on(record)
  if not record or passing_start and find(record, passing_start, 1, true) == 1 then return record end
  local start, terms, scope = match(record, shared.PASSING_KEY_START)
  if not start or script.limits ~= '' and (known_terms_of(scope) or terms) ~= terms then return false end
  passing_start = start
  return true
end

-- "moved" alternates ids and records, and "ranks" priorities and ids. The worker that serves
-- "refilled" is about to claim as many.
local function make_pending(queue, ids, moved, ranks, count, refilled)
  local sequence = take_sequence(count) - 1
  for i = 1, count do ranks[2 * i - 1] = pending_rank(ranks[2 * i - 1], sequence + i) end
  call('HSET', JOBS, unpack(moved, 1, 2 * count))
  call('ZREM', index_key('blocked', queue), unpack(ids, 1, count))
  call('ZADD', index_key('pending', queue), unpack(ranks, 1, 2 * count))
  if queue ~= refilled then note('queue\0' .. queue) end
end

-- "ids" are jobs of this queue whose claims hold. Returns the set of those that it has left alone, if any.
-- Growing a table costs more than a command's argument does, so replies are reused.
local function pass_on(queue, ids, refilled)
  local key_ids = call('HMGET', JOBS, unpack(ids))
  for i = 1, #ids do key_ids[i] = match(key_ids[i] or '', shared.KEY_OF_SIMPLE_JOB) or '' end
  local next_ids, passed = call('HMGET', KEY_RECORDS, unpack(key_ids)), {}
  for i, key_id in ipairs(key_ids) do
    local place = passed[key_id]
    passed[key_id], place = (place or 0) + 1, place or '0'
    next_ids[i] = passes_on(next_ids[i]) and call('ZRANGE', base .. 'turns:' .. key_id, place, place)[1] or ''
  end

  -- Only the jobs in the line of such a key are blocked, so any other that comes first is a holder.
  local records, moved, ranks = call('HMGET', JOBS, unpack(next_ids)), { unpack(ids) }, { unpack(ids) }
  local done, heirs, left = 0, 0, nil
  for i, id in ipairs(ids) do
    local turns, record, heir = base .. 'turns:' .. key_ids[i], records[i] or '', next_ids[i]
    local before, its_queue, priority, after, number = match(record, shared.BLOCKED_JOB_PARTS)
    if (before or match(record, shared.job.state) == 'waiting') and call('ZREM', turns, id) == 1 then
      if before then
        call('ZADD', turns, digits(ADMITTED + (tonumber(number) or 0)), heir)
        record = 'waiting' .. before .. now_text .. after
      end
      if its_queue == queue then
        heirs = heirs + 1
        next_ids[heirs], moved[2 * heirs - 1], moved[2 * heirs] = heir, heir, record
        ranks[2 * heirs - 1], ranks[2 * heirs] = priority, heir
      elseif before then
        make_pending(its_queue, { heir }, { heir, record }, { priority, heir }, 1, refilled)
      elseif call('EXISTS', turns) == 0 then
        call('HDEL', KEY_RECORDS, key_ids[i])
      end
      done = done + 1
      records[done] = id
    else
      left = left or {}
      left[id] = true
    end
  end
  if heirs > 0 then make_pending(queue, next_ids, moved, ranks, heirs, refilled) end
  if done > 0 then
    call('HDEL', index_key('active', queue), unpack(records, 1, done))
    call('HDEL', JOBS, unpack(records, 1, done))
  end
  return left
end
