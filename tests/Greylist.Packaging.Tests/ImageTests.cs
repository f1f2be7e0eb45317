namespace Greylist.Packaging.Tests;

[Collection(nameof(Packages))]
[Trait("Speed", "Slow")]
public class ImageTests
{
    [NativeFact("buildah", "postfix", "swaks", "openssl", "python3")]
    public async Task The_container_image_builds_and_does_the_main_job() =>
        Assert.EndsWith("The image did the main job.\n", (await Child.Run(Repository.File("tools/check-image"))).Succeeded().Output);
}
