"""The classes and functions that earlier releases' pickles name, and where each is now."""

OLD_PATHS = {
    "microrts_env.bots.random_single_unit:RandomSingleUnit": "microrts_env.bots.baselines:RandomSingleUnit",
    "microrts_env.bots.rush.bot:HeavyRush": "microrts_env.bots.rush.rushes:HeavyRush",
    "microrts_env.bots.rush.bot:LightRush": "microrts_env.bots.rush.rushes:LightRush",
    "microrts_env.bots.rush.bot:RangedRush": "microrts_env.bots.rush.rushes:RangedRush",
    "microrts_env.bots.rush.bot:WorkerRush": "microrts_env.bots.rush.rushes:WorkerRush",
    "microrts_env.encoding.network:Network": "microrts_env.networks.convolutional:Network",
    "microrts_env.envs.options:EnvOptions": "microrts_env.envs.setting:EnvOptions",
    "microrts_env.envs.options:Pairing": "microrts_env.envs.setting:Pairing",
    "microrts_env.envs.options:Setting": "microrts_env.envs.setting:Setting",
    "microrts_env.model.crew:Crew": "microrts_env.native.threads:ThreadPool",
    "microrts_env.model.extras:MissingExtraError": "microrts_env.support.extras:MissingExtraError",
}
