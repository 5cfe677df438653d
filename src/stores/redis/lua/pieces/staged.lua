-- Stores the parts of a staged batch that was committed.

-- @include store_batch

local function store_staged_part(batch_id, part)
  local staged = base .. 'staged:' .. batch_id
  local header, blockers, created_at, sequence, ahead, part_growth, items = unpack(
    call('HMGET', staged, 'header', 'blockers', 'createdAt', 'sequence', 'ahead', 'partGrowth', part))
  if not items then
    call('DEL', staged)
    return nil
  end

  items = split(items)
  store_batch(read_batch(header, blockers, created_at), items, ahead == '1', tonumber(sequence))
  call('HDEL', staged, part)
  call('HINCRBY', staged, 'sequence', #items / 2)
  if part_growth then call('HINCRBY', staged, 'growth', digits(-part_growth)) end
  budget = 0
  return part + 1
end
