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
    "microrts_env.formats.bundled:MapNotFoundError": "microrts_env.formats.map_lookup:MapNotFoundError",
    "microrts_env.formats.bundled:map_names": "microrts_env.formats.map_lookup:map_names",
    "microrts_env.formats.official:competition_maps": "microrts_env.formats.map_lookup:competition_maps",
    "microrts_env.formats.official:official_map_names": "microrts_env.formats.map_lookup:official_map_names",
    "microrts_env.formats.steps:RecordedBoard": "microrts_env.formats.replays:RecordedBoard",
    "microrts_env.formats.steps:Turn": "microrts_env.formats.replays:Turn",
    "microrts_env.model.crew:Crew": "microrts_env.native.threads:ThreadPool",
    "microrts_env.model.extras:MissingExtraError": "microrts_env.support.extras:MissingExtraError",
    "microrts_env.render.animation:save_gif": "microrts_env.render.pixels:save_gif",
    "microrts_env.render.page:save_page": "microrts_env.render.replay_page:save_page",
}
