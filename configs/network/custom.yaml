# Your own module: network._target_=module.Class, and +network.setting=value for its arguments.
_target_: ???
