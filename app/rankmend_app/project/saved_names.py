"""The names inside project files. They never change, whatever the classes come to be called.

Only the types listed here are ever built from a file.
"""

# The saved name, and the class's place under `rankmend`.
TYPES = {
    "BackgroundModel": "background.model.BackgroundModel",
    "BackgroundOptions": "background.options.BackgroundOptions",
    "Comparison": "comparison.result.Comparison",
    "ComparisonOptions": "comparison.result.ComparisonOptions",
    "CompletedTracks": "tracks.result.CompletedTracks",
    "HdrOptions": "hdr.options.HdrOptions",
    "InpaintOptions": "inpainting.options.InpaintOptions",
    "Inpainted": "inpainting.result.InpaintResult",
    "MaskOptions": "background.options.MaskOptions",
    "MatrixFileOptions": "io.options.MatrixFileOptions",
    "Merged": "hdr.result.HdrResult",
    "PhotoDamage": "inpainting.damage.PhotoDamage",
    "Picture": "picture.Picture",
    "Planted": "samples.matrices.SyntheticProblem",
    "RatingModel": "ratings.model.RatingModel",
    "Run": "comparison.result.Run",
    "Stack": "stacks.result.Stack",
    "StackOptions": "stacks.options.StackOptions",
    "Structure": "tracks.structure.Structure",
    "Survey": "background.model.ClipSummary",
    "ToneOptions": "hdr.options.ToneOptions",
    "TrackDamage": "tracks.damage.TrackDamage",
    "TrackFileOptions": "io.options.TrackFileOptions",
    "TrackOptions": "tracks.options.TrackOptions",
    "Trial": "tracks.result.Trial",
}
