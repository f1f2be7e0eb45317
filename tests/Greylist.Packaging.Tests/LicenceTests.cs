using System.Text.Json.Nodes;
using System.Xml.Linq;

namespace Greylist.Packaging.Tests;

[Collection(nameof(Packages))]
public class LicenceTests(Packages packages)
{
    private static readonly string[] Notices = File.ReadAllText(Repository.File("data/NOTICES")).Split("\n\n");

    [Fact]
    public void Each_library_is_listed_under_the_licence_that_its_package_declares()
    {
        var restored = JsonNode.Parse(File.ReadAllText(Repository.File("artifacts/build/obj/Greylist/project.assets.json")));
        var folders = restored["packageFolders"].AsObject().Select(folder => folder.Key).ToList();
        var libraries = restored["targets"].AsObject().First().Value.AsObject()
            .Where(library => (string)library.Value["type"] == "package" && library.Value["runtime"] is not null).ToList();

        Assert.NotEmpty(libraries);
        Assert.All(libraries.Select(library => library.Key), library =>
        {
            var name = library.Split('/')[0];
            var manifest = folders.Select(folder => Path.Combine(folder, $"{library}/{name}.nuspec".ToLowerInvariant()));
            var licence = XDocument.Load(manifest.First(File.Exists)).Descendants().Single(node => node.Name.LocalName == "license");
            var listed = Notices.Single(part => part.StartsWith(licence.Value, StringComparison.Ordinal)).Split([' ', ',', '\n']);
            // Microsoft ships parts of .NET as System packages.
            Assert.Contains(listed, word => $"{name}.".StartsWith(word == ".NET" ? "System." : $"{word}.", StringComparison.Ordinal));
            Assert.True(File.Exists(Repository.File($"data/licences/{licence.Value}")));
        });
    }

    [NativeFact]
    public async Task The_deb_and_the_tarball_carry_the_texts()
    {
        await packages.NativeBuilt;

        foreach (var unpack in (string[])["dpkg-deb --fsys-tarfile *.deb", "gzip -dc *.tar.gz"])
        {
            var texts = await Child.Run("sh", "-ec", $"cd {packages.Artifacts}; {unpack} | tar -xO --wildcards '*/licences/*'");
            Assert.All(
                (string[])["Permission is hereby granted", "Redistributions in binary form", "Version 2.0, January 2004", "zlib-ng"],
                text => Assert.Contains(text, texts.Succeeded().Output));
        }
    }
}
