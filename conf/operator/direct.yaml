kind: direct
features: ${recipe.features}
