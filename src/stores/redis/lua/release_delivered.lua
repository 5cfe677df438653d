-- Shortens the life of the receipts of rows that have left their outbox.
--
-- Keys:      delivered:<row>
-- Arguments: How long they are yet to last, and the rows' ids.
-- Reply:     Nothing.

-- @include once

return once(function()
  for i = 2, #ARGV do call('PEXPIRE', base .. 'delivered:' .. ARGV[i], ARGV[1]) end
  return nil, true
end)
