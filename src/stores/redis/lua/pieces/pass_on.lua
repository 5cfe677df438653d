-- Removes completed jobs and passes their holds to the next in line, with three commands a job and
-- without defining the state machine. It serves only keys whose record says `passesOn`.

-- @include once
-- @include turns
-- @include ranks
-- @include unblock_record

-- How the last record that passed began, up to its label. The keys of one scope begin alike.
local passing_start, passing_holds

-- Returns how many holders the key has if it has a line, or nil if its holds cannot simply be passed on.
local function holds_of(record)
  if not record then return nil end
  if passing_start and find(record, passing_start, 1, true) == 1 then return passing_holds end
  local start, terms, concurrency, scope = match(record, shared.PASSING_KEY_START)
  if not start or script.limits ~= '' and (known_terms_of(scope) or terms) ~= terms then return nil end
  passing_start, passing_holds = start, concurrency == '' and digits(PRIORITY_SPAN) or concurrency
  return passing_holds
end

-- Redis keeps a set or hash of up to 128 as a list, and reads all of it to add or find one. With a
-- hundred busy keys that is a third of a hand-over. One long member makes it use an index for good.
local function leave_lists(pending)
  local long = string.rep(SEP, 65)
  call('ZADD', pending, '0', long)
  call('ZREM', pending, long)
  call('HSET', KEY_RECORDS, long, '')
  call('HDEL', KEY_RECORDS, long)
end

-- "moved" alternates ids and records, and "ranks" priorities and ids. The worker that serves
-- "refilled" is about to claim as many.
local function make_pending(queue, ids, moved, ranks, count, refilled)
  local sequence = take_sequence(count) - 1
  for i = 1, count do ranks[2 * i - 1] = pending_rank(ranks[2 * i - 1], sequence + i) end
  call('HSET', JOBS, unpack(moved, 1, 2 * count))
  call('ZREM', index_key('blocked', queue), unpack(ids, 1, count))
  call('ZADD', index_key('pending', queue), unpack(ranks, 1, 2 * count))
  if sequence % 256 < count then leave_lists(index_key('pending', queue)) end
  if queue ~= refilled then note('queue\0' .. queue) end
end

-- Returns the id of a job's key, or '' if the job leaves more than a hold to clean up.
local function key_of_simple_job(record)
  local id_end = record and find(record, shared.SIMPLE_KEYED_START, 1, true) == 1 and find(record, '\2', 1, true)
  local ties_end = id_end and find(record, SEP, id_end, true)
  if not ties_end or find(record, shared.SIMPLE_KEYED_END, id_end, true) ~= ties_end - 1 then return '' end
  return sub(record, #shared.SIMPLE_KEYED_START + 1, id_end - 1)
end

-- "ids" are jobs of this queue whose claims hold. Returns the set of those that it has left alone, if any.
-- Growing a table costs more than a command's argument does, so replies are reused.
local function pass_on(queue, ids, refilled)
  local keys = call('HMGET', JOBS, unpack(ids))
  for i = 1, #ids do keys[i] = key_of_simple_job(keys[i]) end

  -- Each key's id becomes its turns, if it passes. "places" is for keys with several holders.
  local next_ids, places = call('HMGET', KEY_RECORDS, unpack(keys)), nil
  for i = 1, #ids do
    local place = holds_of(next_ids[i])
    local turns = place and base .. 'turns:' .. keys[i]
    if place and place ~= '1' then
      places = places or {}
      place = places[turns] or place
      places[turns] = digits(place + 1)
    end
    keys[i], next_ids[i] = turns or false, turns and call('ZRANGE', turns, place, place)[1] or ''
  end

  local records, moved, ranks = call('HMGET', JOBS, unpack(next_ids)), { unpack(ids) }, { unpack(ids) }
  local done, heirs, left, sole_holder = 0, 0, nil, not places and digits(ADMITTED)
  for i = 1, #ids do
    local id, turns, heir = ids[i], keys[i], next_ids[i]
    local record, its_queue, priority, number = unblock_record(records[i])
    if turns and (record or heir == '') and call('ZREM', turns, id) == 1 then
      if record then call('ZADD', turns, sole_holder or digits(ADMITTED + (tonumber(number) or 0)), heir) end
      if its_queue == queue then
        heirs = heirs + 1
        next_ids[heirs], moved[2 * heirs - 1], moved[2 * heirs] = heir, heir, record
        ranks[2 * heirs - 1], ranks[2 * heirs] = priority, heir
      elseif record then
        make_pending(its_queue, { heir }, { heir, record }, { priority, heir }, 1, refilled)
      elseif call('EXISTS', turns) == 0 then
        call('HDEL', KEY_RECORDS, sub(turns, #(base .. 'turns:') + 1))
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
