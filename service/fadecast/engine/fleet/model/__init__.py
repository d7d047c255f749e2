"""What a battery might do: the network, and the prior over its weights."""
