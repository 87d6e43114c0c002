"""From shaders to the equation's coefficients at surface points.

`shaders` and `mixing` turn Blender's shaders into coefficients while the scene is read. During a render, `Coefficients`
looks constants up in one `table` and evaluates the rest. `gloss` and `microfacets` say what a surface mirrors.
"""
