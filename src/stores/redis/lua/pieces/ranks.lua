-- Order comes from one counter. A pending job's score is its priority, then its number. A delayed
-- job's score is its due time, and its member starts with its number and priority, so that ties
-- keep their order and falling due reads no record. A job with a key has `KEYED` added to that priority.

-- @include prelude

local PRIORITY_SPAN, KEYED = 1e14, 50

-- A script that expects to ask for many numbers raises `spare_sequences`, and so asks Redis once.
local taken, reserved, spare_sequences = 0, 0, 0

-- Returns the first of "count" new numbers.
local function take_sequence(count)
  if taken + count > reserved then
    local wanted = count + spare_sequences
    spare_sequences = 30
    reserved = call('HINCRBY', META, 'sequence', digits(wanted))
    taken = reserved - wanted
    if taken == 0 then
      -- @include first_format
      call('HSETNX', META, 'format', first_format())
    end
  end
  taken = taken + count
  return taken - count + 1
end

local function pending_rank(priority, sequence)
  return digits(priority * PRIORITY_SPAN + sequence)
end

local function delayed_member(job)
  local keyed = job.ties ~= '' and find(job.ties, '^[^\1]*\1%l*\1[^\1]') and KEYED or 0
  return format('%015d%02d', tonumber(job.sequence) or 0, job.priority + keyed) .. job.id
end

-- Returns the id, priority and number, and whether it has a key.
local function read_delayed_member(member)
  local priority = tonumber(sub(member, 16, 17)) or 5
  return sub(member, 18), priority % KEYED, tonumber(sub(member, 1, 15)) or 0, priority > KEYED
end
