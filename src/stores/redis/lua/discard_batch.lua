-- Drops a staged batch that will not be committed.
--
-- Keys:      staged:<batch>
-- Arguments: The batch's id.
-- Reply:     Whether it existed.

-- @include once

return once(function()
  return call('UNLINK', base .. 'staged:' .. ARGV[1]), true
end)
