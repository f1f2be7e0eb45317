using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public sealed class AtomicFileTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void The_old_text_stays_until_the_new_is_whole()
    {
        var path = scratch.Write("table", "old");
        AtomicFile.Replace(path, output =>
        {
            output.Write("new");
            output.Flush();
            Assert.Equal("old", File.ReadAllText(path));
        });
        Assert.Equal("new"u8, File.ReadAllBytes(path));
        Assert.Equal([path], Directory.GetFiles(scratch.Folder));
    }

    [Fact]
    public void A_failed_write_leaves_the_old_file_and_nothing_else()
    {
        var path = scratch.Write("table", "old");
        Assert.Equal(
            $"{path}: cannot be written: full", Error(() => AtomicFile.Replace(path, _ => throw new IOException("full"))));
        Assert.Equal("old", File.ReadAllText(Assert.Single(Directory.GetFiles(scratch.Folder))));
    }

    [FactNeeding(Needs.Root)]
    public async Task The_owner_and_mode_are_kept()
    {
        var path = scratch.Write("table", "old");
        (await Child.Run("sh", "-c", $"chown 123:456 {path} && chmod 640 {path}")).Succeeded();
        AtomicFile.Replace(path, output => output.Write("new"));
        Assert.Equal("123:456 640\n", (await Child.Run("stat", "-c", "%u:%g %a", path)).Output);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_link_is_followed_and_stays_a_link(bool targetExists)
    {
        var target = scratch.Write("real/table", "old");
        if (!targetExists)
            File.Delete(target);
        File.CreateSymbolicLink(scratch["link"], "real/table");
        AtomicFile.Replace(scratch["link"], output => output.Write("new"));
        Assert.Equal(("new", "real/table"), (File.ReadAllText(target), new FileInfo(scratch["link"]).LinkTarget));
    }

    [Fact]
    public void A_link_inside_a_linked_folder_is_followed_as_the_kernel_does_and_a_loop_is_refused()
    {
        var target = scratch.Write("deep/archive/table", "old");
        File.CreateSymbolicLink(Directory.CreateDirectory(scratch["deep/live"]).FullName + "/table", "../archive/table");
        Directory.CreateSymbolicLink(scratch["short"], "deep/live");
        AtomicFile.Replace(scratch["short/table"], output => output.Write("new"));
        Assert.Equal("new", File.ReadAllText(target));

        File.CreateSymbolicLink(scratch["loop"], "loop");
        Assert.EndsWith("its links form a loop", Error(() => AtomicFile.Replace(scratch["loop"], _ => { })));
    }

    [Fact]
    public async Task Only_a_regular_file_is_replaced()
    {
        (await Child.Run("mkfifo", scratch["pipe"])).Succeeded();
        Assert.EndsWith("not a regular file", Error(() => AtomicFile.Replace(scratch["pipe"], _ => { })));
        Assert.EndsWith("not a regular file", Error(() => AtomicFile.Replace(scratch.Folder, _ => { })));
        Assert.EndsWith("its folder does not exist", Error(() => AtomicFile.Replace(scratch["gone/table"], _ => { })));
        Assert.EndsWith("not the name of a file", Error(() => AtomicFile.Replace("", _ => { })));
    }
}
