"""The classes and functions that earlier releases' pickles name, and where each is now."""

OLD_PATHS = {
    "microrts_env.bots.random_single_unit:RandomSingleUnit": "microrts_env.bots.baselines:RandomSingleUnit",
    "microrts_env.encoding.network:Network": "microrts_env.networks.convolutional:Network",
    "microrts_env.envs.options:EnvOptions": "microrts_env.envs.setting:EnvOptions",
    "microrts_env.envs.options:Pairing": "microrts_env.envs.setting:Pairing",
    "microrts_env.envs.options:Setting": "microrts_env.envs.setting:Setting",
    "microrts_env.model.crew:Crew": "microrts_env.native.threads:ThreadPool",
    "microrts_env.model.extras:MissingExtraError": "microrts_env.support.extras:MissingExtraError",
}
