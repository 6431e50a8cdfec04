"""The config file."""

from daq.config.service import Config, FleetConfig, ServiceConfig, load_config, load_fleet_config

__all__ = ["Config", "FleetConfig", "ServiceConfig", "load_config", "load_fleet_config"]
