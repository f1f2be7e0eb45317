using System.Text;
using Greylist.Lists;
using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Tests.Lists;

public sealed class ReloadTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly FileWatcher watcher = new();
    private readonly MemoryLog log = new();
    private readonly ListFile<AddressSet> list;

    public ReloadTests() => list = new(
        new("nospamd", (lines, warn) => AddressTable.Read(lines, TableSyntax.Pf, warn), set => set.RangeCount),
        scratch.Write("nospamd", "192.0.2.1\n"), watcher, LastGoodCopies.None, log);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void A_file_is_loaded_once_it_has_stopped_changing()
    {
        scratch.Write("nospamd", "192.0.2.0/2");
        watcher.Poll();
        File.AppendAllText(list.Path, "4 !192.0.2.128/25 mail.example.com\n");
        watcher.Poll();
        Assert.Equal("192.0.2.1", $"{list.Current}");

        Assert.Equal("192.0.2.0/25", Settled());
        Assert.Equal(1, log.Count("nospamd:1: 'mail.example.com' is skipped"));
        Assert.True(3 * FileWatcher.Interval < TimeSpan.FromSeconds(2));
    }

    [Fact]
    public void A_rename_is_noticed_even_with_the_same_length_and_time()
    {
        Directory.SetLastWriteTimeUtc(scratch.Folder, DateTime.UnixEpoch);
        Settled();
        File.SetLastWriteTimeUtc(scratch.Write("next", "192.0.2.2\n"), File.GetLastWriteTimeUtc(list.Path));
        File.Move(scratch["next"], list.Path, overwrite: true);

        Assert.Equal("192.0.2.2", Settled());
    }

    [Fact]
    public void A_link_is_followed_to_its_file()
    {
        File.Delete(list.Path);
        File.CreateSymbolicLink(list.Path, scratch.Write("real/table", "192.0.2.3"));
        Assert.Equal("192.0.2.3", Settled());

        scratch.Write("real/table", "192.0.2.44");
        Assert.Equal("192.0.2.44", Settled());
    }

    [Fact]
    public void A_renewal_is_noticed_through_a_link_to_a_folder_such_as_certbot_s()
    {
        Directory.CreateDirectory(scratch["acme/live/mx"]);
        Directory.CreateSymbolicLink(scratch["tls"], "acme/live/mx");
        File.Delete(list.Path);
        File.CreateSymbolicLink(list.Path, "tls/current");

        foreach (var address in (string[])["192.0.2.3", "192.0.2.4"])
        {
            scratch.Write($"acme/archive/{address}", address);
            File.Delete(scratch["tls/current"]);
            File.CreateSymbolicLink(scratch["tls/current"], $"../../archive/{address}");
            Assert.Equal(address, Settled());
        }
    }

    [Theory]
    [InlineData("192.0.2.2\n192.0.2.300\n", "nospamd:2: '192.0.2.300' is not an address or network")]
    [InlineData("# all gone\n", "takes effect only on SIGHUP")]
    [InlineData(null, "no such file")]
    public void A_bad_file_leaves_the_old_table_in_force_and_is_logged_once(string text, string complaint)
    {
        if (text is null)
            File.Delete(list.Path);
        else
            scratch.Write("nospamd", text);

        Assert.Equal(("192.0.2.1", "192.0.2.1"), (Settled(), Settled()));
        Assert.Equal(1, log.Count(complaint));
        Assert.Contains(complaint, list.Status.Fault);

        scratch.Write("nospamd", "192.0.2.5");
        Assert.Equal(("192.0.2.5", null), (Settled(), list.Status.Fault));
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    [InlineData("latin1")]
    public void Recipient_lists_are_read_as_people_save_them(string encoding)
    {
        File.WriteAllText(
            scratch["exempt"],
            "# Über\r\n\r\n  Sales@Example.ORG.  # team\r\n<help@>\r\n@Bücher.example\r\n",
            Encoding.GetEncoding(encoding));

        var recipients = RecipientList.Read(TextFile.Lines(scratch["exempt"]));

        Assert.Equal(
            [":3", ":4", ":5", null],
            new[] { "sales@example.org", "HELP@example.net", "a@xn--bcher-kva.example", "sales@example.net" }
                .Select(address => recipients.Find(new Mailbox(address))?[^2..]));
    }

    [Theory]
    [InlineData("a@example.org, b@example.org", "write one a line")]
    [InlineData("*@example.org", "has a wildcard")]
    [InlineData("192.0.2.0/24", "client addresses go in nospamd")]
    [InlineData("a@exa..mple", "is not a recipient or domain")]
    [InlineData("@", "is not a recipient or domain")]
    public void A_bad_recipient_pattern_is_named_with_its_line(string text, string cause)
    {
        var error = Assert.Throws<InputException>(() => RecipientList.Read([new SourceLine("exempt", 7, text)]));

        Assert.StartsWith("exempt:7: ", error.Message);
        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void Any_recipient_pattern_is_refused_or_covers_what_it_spells() => Assert.All(
        Seeded.Soup("a", "B", "@", ".", "+", "\"", "ü", "=", "-").Cases(3000).Select(text => text + "@example.org"),
        address =>
        {
            RecipientList recipients = null;
            var error = Record.Exception(() => recipients = RecipientList.Read([new SourceLine("exempt", 1, address)]));
            if (error is not InputException)
                Assert.Equal("exempt:1", recipients.Find(new Mailbox(address)));
        });

    private string Settled()
    {
        watcher.Poll();
        watcher.Poll();
        return $"{list.Current}";
    }
}
