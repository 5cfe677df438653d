import { fieldsPattern, fieldsText } from './codecs.ts'
import { CHAIN_FIELDS, CLAIM_FIELDS, JOB_FIELDS } from '../record_format.ts'

/**
 * Captures the text before the attempts, with the chain in it; the attempts; the text up to the
 * start time, with the step in it; and the position after the progress.
 */
const STEP_RECORD = fieldsPattern(JOB_FIELDS, {
  state: 'waiting(',
  chainId: '(%Z+)',
  dedupKey: '',
  damaged: '',
  attempts: ')(%d+)(',
  step: '(%d+)',
  blockerCount: '0',
  startedAt: ')',
  finishedAt: '',
  progress: '()',
})

const RUNNING_CHAIN = fieldsPattern(CHAIN_FIELDS, {
  state: 'running',
  name: '(%Z*)',
  createdAt: '(%d+)',
  finishedAt: '',
  keepMs: '',
  dedupKey: '',
  dedupExpires: '',
})

/** Captures all but the rank, which the jobs of one claim share, with three of the fields in it. */
const CLAIM = fieldsPattern(CLAIM_FIELDS, {
  token: '((%Z*)',
  claimedAt: '(%d+)',
  progress: '(%Z*)',
  rank: ')%d*',
})

const NEXT_STEP = fieldsText(JOB_FIELDS, {
  state: `'waiting'`,
  chainId: 'chain_id',
  name: 'next_name',
  queue: 'queue',
  priority: 'priority',
  groupId: 'group_id',
  attempts: `'0'`,
  stalls: `'0'`,
  createdAt: 'time',
  dueAt: 'time',
  step: 'next_number',
  blockerCount: `'0'`,
  meta: 'meta',
})

const CONTINUED_CHAIN = fieldsText(CHAIN_FIELDS, {
  state: `'running'`,
  name: 'name',
  currentJobId: 'next_id',
  stepCount: 'digits(number + 2)',
  createdAt: 'created_at',
})

const COMPLETED_CHAIN = fieldsText(CHAIN_FIELDS, {
  state: `'completed'`,
  name: 'name',
  currentJobId: 'id',
  stepCount: 'next_number',
  createdAt: 'created_at',
  finishedAt: 'time',
  keepMs: 'terms',
})

/**
 * The usual ends of a chain step, for a whole batch in a fixed number of commands: it continues on its
 * queue with no delay, or completes a chain that releases no other. They write what `settle` would,
 * by splicing records rather than decoding them. Any other step is left to `settle`.
 *
 * A step is five arguments, from `encodeSimpleStep`: its id and token, then either the next step's
 * id, batch header and payload, or nothing, how long to keep the chain, and its output.
 */
export const SIMPLE_STEPS = `
-- @include ranks
local match, time = string.match, digits(now)
local awaited_left, arrivals = {}, {}

-- Takes a chain off the list of its one dependent, unless that would change the dependent's state.
local function quietly_completes(chain_id)
  local dependents = call('ZRANGE', base .. 'dependents:' .. chain_id, '0', '1')
  if #dependents ~= 1 then return #dependents == 0 end
  local id = dependents[1]
  local left = awaited_left[id]
    or call('EXISTS', base .. 'broken:' .. id) == 0 and call('SCARD', base .. 'awaited:' .. id) or 0
  if left <= 1 then return false end
  awaited_left[id], arrivals[id] = left - 1, arrivals[id] or {}
  table.insert(arrivals[id], chain_id)
  return true
end

local function add(list, first, second)
  local size = #list
  list[size + 1], list[size + 2] = first, second
end

local function write_all(command, key, arguments)
  if #arguments > 0 then call(command, key, unpack(arguments)) end
end

-- Returns the positions, from 1, of the steps that it did not settle.
local function settle_simple_steps(queue, count, first)
  local ids, parts, chain_ids = {}, {}, {}
  for i = 1, count do ids[i] = ARGV[first + 5 * i - 5] end
  local active = index_key('active', queue)
  local claims, records = call('HMGET', active, unpack(ids)), call('HMGET', JOBS, unpack(ids))
  for i = 1, count do
    parts[i] = { match(records[i] or '', '^${STEP_RECORD}%z') }
    chain_ids[i] = parts[i][2] or ''
  end
  local chains = call('HMGET', base .. 'chains', unpack(chain_ids))
  local sequence = take_sequence(2 * count)

  local left, ended, seen, jobs, completed, pending = {}, {}, {}, {}, {}, {}
  local new_chains, step_chains, outputs, expiries = {}, {}, {}, {}
  local holder, claim_token, claimed_at, progress, header, next_name, group_id, priority, meta
  for i = 1, count do
    local id, token, next_id, terms, text = unpack(ARGV, first + 5 * i - 5, first + 5 * i - 1)
    local front, chain_id, attempts, middle, number, rest = unpack(parts[i])
    local name, created_at = match(chains[i] or '', '^${RUNNING_CHAIN}$')
    local claim = claims[i] or ''
    if not holder or sub(claim, 1, #holder) ~= holder then
      holder, claim_token, claimed_at, progress = match(claim, '^${CLAIM}$')
    end

    if claim_token == token and front and name and not seen[id]
      and (next_id ~= '' or quietly_completes(chain_id)) then
      local next_number = digits(number + 1)
      if next_id ~= '' then
        if terms ~= header then
          header = terms
          next_name, group_id, priority, meta = match(header, '^(%Z*)%z%Z*%z(%Z*)%z(%d+)%z+0%z%z(.*)$')
        end
        add(jobs, next_id, ${NEXT_STEP} .. SEP .. text)
        add(pending, pending_rank(priority, sequence + count + i - 1), next_id)
        add(step_chains, next_id, chain_id)
        add(new_chains, chain_id, ${CONTINUED_CHAIN})
        call('ZADD', base .. 'steps:' .. chain_id, next_number, next_id)
      else
        add(new_chains, chain_id, ${COMPLETED_CHAIN})
        add(outputs, chain_id, text)
        if terms ~= '' then add(expiries, digits(now + terms), chain_id) end
        note('chain' .. SEP .. chain_id .. SEP .. 'completed' .. SEP .. name)
      end
      ended[#ended + 1] = id
      add(completed, digits(sequence + i - 1), id)
      add(jobs, id, 'completed' .. front .. digits(attempts + 1) .. middle .. claimed_at .. SEP
        .. time .. SEP .. progress .. sub(records[i], rest))
    else
      left[#left + 1] = i
    end
    seen[id] = true
  end

  write_all('HDEL', active, ended)
  write_all('HSET', JOBS, jobs)
  write_all('ZADD', index_key('completed', queue), completed)
  write_all('ZADD', index_key('pending', queue), pending)
  write_all('HSET', base .. 'chains', new_chains)
  write_all('HSET', base .. 'step_chains', step_chains)
  write_all('HSET', base .. 'outputs', outputs)
  write_all('ZADD', base .. 'chain_expiry', expiries)
  for id, arrived in pairs(arrivals) do write_all('SREM', base .. 'awaited:' .. id, arrived) end
  if #pending > 0 then note('queue' .. SEP .. queue) end
  return left
end
`
