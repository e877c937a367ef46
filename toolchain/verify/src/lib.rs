//! Proves annotated Pancake programs with Viper.
