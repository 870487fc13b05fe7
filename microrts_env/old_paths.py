"""Where the classes are that pickles of earlier releases name."""

OLD_PATHS = {
    "microrts_env.encoding.network": {"Network": "microrts_env.networks.convolutional:Network"},
    "microrts_env.envs.options": {
        name: f"microrts_env.envs.setting:{name}" for name in ("EnvOptions", "Pairing", "Setting")
    },
    "microrts_env.model.crew": {"Crew": "microrts_env.native.threads:ThreadPool"},
    "microrts_env.model.extras": {
        "MissingExtraError": "microrts_env.support.extras:MissingExtraError"
    },
}
