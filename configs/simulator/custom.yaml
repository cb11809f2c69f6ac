# Your own model: simulator._target_=module.Class, and +simulator.setting=value for its arguments.
_target_: ???
