-- Takes format 1 to format 2, which only adds to it.
--
-- Keys:      meta
-- Arguments: None.
-- Reply:     1, or 0 if there was nothing to do.

-- @include once
-- @include first_format

return once(function()
  if tonumber(call('HGET', META, 'format') or first_format()) ~= 1 then return 0 end
  call('HSET', META, 'format', shared.FORMAT_VERSION)
  return 1
end)
