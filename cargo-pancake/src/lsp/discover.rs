//! Finds the module that a file belongs to.

use super::module::analyse;
use super::protocol::canonical;
use pancake_build::recipe::{BUILD_FILE, Recipe};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Lists modules by hand, for projects that Cargo does not build.
const PROJECT_FILE: &str = "pancake.json";

pub fn is_model(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "vpr")
}

/// The first module that reads `path`: from the nearest `pancake.json`, or else from the latest
/// build. The error is that of a `pancake.json`.
pub fn recipe_for(path: &Path) -> Result<Option<Recipe>, String> {
    let projects = path
        .ancestors()
        .skip(1)
        .map(|folder| folder.join(PROJECT_FILE));
    for project in projects.filter(|project| project.is_file()) {
        if let Some(recipe) = choose(Recipe::read_all(&project)?, path) {
            return Ok(Some(recipe));
        }
    }
    Ok(choose(built_recipes(path), path))
}

fn choose(recipes: Vec<Recipe>, path: &Path) -> Option<Recipe> {
    let among = |paths: &[PathBuf]| paths.iter().any(|other| canonical(other) == path);
    let names_it = |recipe: &&Recipe| among(&recipe.files) || among(&recipe.models);
    let reads_it = |recipe: &&Recipe| match is_model(path) {
        true => analyse(recipe, &BTreeMap::new())
            .snapshot
            .id(path)
            .is_some(),
        false => {
            let options = recipe.job().inputs.options;
            among(
                &pancake_lang::preprocess::preprocess(&recipe.files, &options)
                    .0
                    .files_read,
            )
        }
    };
    let chosen = recipes.iter().find(names_it);
    chosen.or_else(|| recipes.iter().find(reads_it)).cloned()
}

/// What builds of the enclosing Cargo workspace have recorded, the latest first.
fn built_recipes(path: &Path) -> Vec<Recipe> {
    let Some(target) = target_folder(path) else {
        return Vec::new();
    };
    // A profile's folder is in the target folder, or under a target's name there.
    let profiles = folders_in(&target).flat_map(|top| folders_in(&top).chain([top]));
    let crates = profiles.flat_map(|profile| folders_in(&profile.join("build")));
    let modules = crates.flat_map(|folder| folders_in(&folder.join("out/pancake")));
    let dated = modules.filter_map(|module| {
        // An unchanged recipe is not rewritten, but each run of the script rewrites this file.
        let run = module.ancestors().nth(3)?.join("invoked.timestamp");
        let file = module.join(BUILD_FILE);
        let built = run
            .metadata()
            .or_else(|_| file.metadata())
            .ok()?
            .modified()
            .ok()?;
        Some((std::cmp::Reverse(built), file))
    });
    let mut dated: Vec<_> = dated.collect();
    dated.sort();
    let mut recipes: Vec<Recipe> = Vec::new();
    for recipe in dated
        .iter()
        .flat_map(|(_, file)| Recipe::read_all(file).unwrap_or_default())
    {
        let is_current = recipe.files.iter().all(|file| file.is_file());
        if is_current && recipes.iter().all(|newer| newer.files != recipe.files) {
            recipes.push(recipe);
        }
    }
    recipes
}

fn target_folder(path: &Path) -> Option<PathBuf> {
    let package = path
        .ancestors()
        .find(|folder| folder.join("Cargo.toml").is_file())?;
    let mut command = cargo_metadata::MetadataCommand::new();
    command
        .current_dir(package)
        .no_deps()
        .other_options(["--offline".to_owned()]);
    let configured = command
        .exec()
        .map(|metadata| metadata.target_directory.into());
    Some(configured.unwrap_or_else(|_| package.join("target")))
}

fn folders_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let folders = entries.filter(|entry| entry.file_type().is_ok_and(|kind| !kind.is_file()));
    folders.map(|entry| entry.path())
}
