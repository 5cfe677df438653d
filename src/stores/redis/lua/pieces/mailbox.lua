-- For each message key, `inbox:` lists its unread messages, or `receivers:` the jobs that wait for
-- one. `receiving` says what each of those waits for, and `wakeups` when it gives up.

-- @include requeue
-- @include lookup
-- @include notes
-- @include decode_receiver

local RECEIVING, MESSAGE_EXPIRY = base .. 'receiving', base .. 'message_expiry'
local EXPIRED_AT_ONCE = 1000

-- Drops the expired messages at the head of an inbox, and lists it under the time of the next to go.
-- Returns whether one that can be read is at its head, or nil if there may be more to drop.
local function trim_inbox(key_id)
  for _ = 1, EXPIRED_AT_ONCE do
    local expires_at = call('LINDEX', base .. 'inbox:' .. key_id, 0)
    if not expires_at then
      call('ZREM', MESSAGE_EXPIRY, key_id)
      return false
    elseif expires_at + 0 > now then
      call('ZADD', MESSAGE_EXPIRY, expires_at, key_id)
      return true
    end
    budget = budget - 0.1
    call('LTRIM', base .. 'inbox:' .. key_id, 2, -1)
  end
  call('ZADD', MESSAGE_EXPIRY, now_text, key_id)
  return nil
end

-- Returns the job's note, which it makes from a message if there is one. The caller saves the job.
-- Returns false if there is none, and nil if it must be asked again.
local function answer(job, receiver)
  local value = call('HGET', notes_key(job.id), receiver.noteName)
  if value then return value end

  local has_message = trim_inbox(receiver.keyId)
  if has_message == nil then return nil end
  if has_message then
    value = call('LPOP', base .. 'inbox:' .. receiver.keyId, 2)[2]
    trim_inbox(receiver.keyId)
  end
  value = value or receiver.timeoutMs == '0' and ''
  if value then put_notes(job, receiver.noteName, value) end
  return value
end

-- Returns the receiver, if the job was waiting.
local function stop_waiting(id)
  local receiver = decode_receiver(call('HGET', RECEIVING, id))
  if not receiver then return nil end
  call('HDEL', RECEIVING, id)
  call('ZREM', base .. 'receivers:' .. receiver.keyId, id)
  if receiver.timeoutMs ~= '' then call('ZREM', base .. 'wakeups', 'r' .. id) end
  return receiver
end

-- Returns whether the job was there to be woken.
local function wake(id, value)
  local receiver, job = stop_waiting(id), load_job(id)
  if not (receiver and job and job.place == 'blocked') then return false end
  put_notes(job, receiver.noteName, value)
  leave(job)
  put_waiting(job, now)
  return true
end

-- For a job that has left `active`. Returns whether it has to wait.
local function suspend(job, record)
  local receiver = decode_receiver(record)
  -- With no answer yet either way, the job runs again and asks.
  if answer(job, receiver) ~= false then
    put_waiting(job, now)
    return false
  end
  add_notes_mark(job)
  job.sequence = digits(take_sequence(1))
  put_placed(job, 'blocked')
  call('HSET', RECEIVING, job.id, record)
  call('ZADD', base .. 'receivers:' .. receiver.keyId, job.sequence, job.id)
  if receiver.timeoutMs ~= '' then
    call('ZADD', base .. 'wakeups', digits(now + receiver.timeoutMs), 'r' .. job.id)
    note('queue\0' .. job.queue)
  end
  return true
end

-- Returns false, with the message not taken, if overdue receivers have used up the budget.
local function deliver(key_id, payload, keep_ms)
  local receivers = base .. 'receivers:' .. key_id
  repeat
    local id = call('ZPOPMIN', receivers)[1]
    local is_overdue = id and (tonumber(call('ZSCORE', base .. 'wakeups', 'r' .. id)) or math.huge) <= now
    if id and wake(id, is_overdue and '' or payload) and not is_overdue then return true end
    budget = budget - 0.1
    if id and budget <= 0 then return false end
  until not id
  local expires_at = digits(now + keep_ms)
  call('RPUSH', base .. 'inbox:' .. key_id, expires_at, payload)
  call('ZADD', MESSAGE_EXPIRY, 'NX', expires_at, key_id)
  return true
end
