using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Tests.Lists;

public sealed class ExemptClientTests
{
    private const string Zone = """
        1.2.0.192.in-addr.arpa. PTR mx1.partner.example.
        mx1.partner.example. A 192.0.2.1
        2.2.0.192.in-addr.arpa. PTR mx1.partner.example.
        """;

    [Theory]
    [InlineData("Partner.example.", "mx.PARTNER.example", true)]
    [InlineData("partner.example", "partner.example", true)]
    [InlineData("partner.example", "counterpartner.example", false)]
    [InlineData("partner.example", "partner.example.net", false)]
    [InlineData(".partner.example", "partner.example", false)]
    [InlineData(".partner.example", "a.b.partner.example", true)]
    [InlineData(@"/^MX\d+\.partner\.example$/ # pool", "mx12.partner.example", true)]
    [InlineData(@"/^mx\d+\.partner\.example$/", "mx.partner.example", false)]
    [InlineData(@"/^mx[[:digit:]]{,2}\_[[:alpha:]-]+\./", "mx1_a-b.example", true)]
    [InlineData("192.0.2", "192.0.2.200", true)]
    [InlineData("192.0.2", "192.0.20.1", false)]
    [InlineData("192.0", "192.0.20.1", true)]
    [InlineData("192.0.2.9/29\n2001:db8::/64", "192.0.2.15", true)]
    [InlineData("192.0.2.9/29\n2001:db8::/64", "2001:db8::7", true)]
    public void An_entry_covers(string text, string client, bool covered)
    {
        var list = ClientList.Read(Lines(text), Assert.Fail);
        Assert.Equal(covered, (Address.TryParse(client, out var address) ? list.Find(address) : list.Find(client)) is not null);
    }

    [Theory]
    [InlineData(@"/^(mx)\1\./", "cannot be")]
    [InlineData("/^(?!dsl)/", "cannot be run in linear time")]
    [InlineData("/(a{1000}){1000}/", "cannot be run in linear time")]
    [InlineData("/mx(/", "cannot be read at offset")]
    [InlineData("/[[:punct:]]/", "cannot be read")]
    [InlineData("/mx/i", "takes no flags")]
    [InlineData("*.example.net", "has a wildcard")]
    [InlineData("ann@example.net", "is a mail address")]
    [InlineData("unknown", "never exempt")]
    [InlineData("192.0.2.300", "is not a domain")]
    public void A_line_that_cannot_be_used_is_named_and_the_rest_holds(string line, string cause)
    {
        List<string> warnings = [];
        var list = ClientList.Read(Lines($"\n{line}\npartner.example"), warnings.Add);

        Assert.StartsWith("list:2: ", Assert.Single(warnings));
        Assert.Contains(cause, warnings[0]);
        Assert.Equal((1, "list:3"), (list.Count, list.Find("partner.example")));
    }

    [Fact]
    public void Patterns_that_share_a_machine_keep_their_lines_and_outlive_a_bad_neighbour()
    {
        List<string> warnings = [];
        var lines = Enumerable.Range(1, 70).Select(number => number == 9 ? "/(?=a)/" : $"/^a{number}$|^b{number}$/");
        var list = ClientList.Read(Lines(string.Join('\n', lines)), warnings.Add);

        Assert.StartsWith("list:9: ", Assert.Single(warnings));
        Assert.All(
            Enumerable.Range(1, 70), number => Assert.Equal(number == 9 ? null : $"list:{number}", list.Find($"b{number}")));
    }

    [Fact]
    public async Task A_pattern_that_would_backtrack_for_ever_ends()
    {
        var list = ClientList.Read(Lines("/^(a+)+$/"), Assert.Fail);
        Assert.Null(await Task.Run(() => list.Find(new string('a', 250) + "b")).WaitAsync(Wait.Limit));
    }

    [Fact]
    public void Any_text_gives_a_list_and_plain_warnings() => Assert.All(
        Seeded.Soup("/", "a", ".", "1", "::", "(", ")", "[", "]", "[:x:]", "\\", "{,", "*", "\n", "#", "\e", "\u00e9").Cases(400),
        text => Assert.InRange(
            ClientList.Read(Lines($"/{text}/\n{text}"), warning => Assert.DoesNotContain('\e', warning)).Count,
            0,
            2 * (text.Count('\n') + 1)));

    [Fact]
    public async Task Only_a_name_that_resolves_back_exempts_and_nothing_is_remembered()
    {
        await using var rig = new PolicyRig(Zone, "--exempt-clients", "file:partner.example", "--exempt-clients", "file:198.51.100");

        Assert.Equal("admit exempt-client", await rig.Try("192.0.2.1"));
        Assert.Equal("converse unknown", rig.Route("192.0.2.1"));
        Assert.Equal("admit exempt-client", await rig.Try("198.51.100.7"));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.2", "ann@partner.example", helo: "mx1.partner.example"));
    }

    [Fact]
    public async Task The_proxy_hands_an_exempt_client_over_and_explain_names_the_line()
    {
        using var scratch = new Scratch();
        using var dns = new TestDns("1.0.20.127.in-addr.arpa. PTR mx.partner.example.\nmx.partner.example. A 127.20.0.1");
        using var backend = new MockBackend();
        var path = scratch.Write("whitelist_clients", "# ours\npartner.example\n");
        await using var mx = await TestDaemon.Start(
            backend, "--resolver", $"{dns.Endpoint}", "--exempt-clients", path, "--exempt-clients", path + ".local");

        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.21.0.1"));
        Assert.Contains($"{path}:2", (await mx.Command("explain", "127.20.0.1", Sender.From, Sender.To)).Output);

        File.WriteAllText(path + ".local", "127.21.0\n");
        await mx.AdvanceUntil(Wait.Until(() => mx.Log.Count(".local, 1 entry") > 0, mx.Log.ToString), TimeSpan.FromSeconds(1));
        Assert.StartsWith("250", await mx.Attempt("127.21.0.1"));
    }

    [Fact]
    public async Task Recipients_come_from_several_files_and_from_patterns()
    {
        await using var rig = new PolicyRig(
            "", "--exempt-recipients", @"file:/^ticket-\d+@/", "--exempt-recipients", "file:ann+shop@example.org");

        Assert.Equal("admit exempt-recipient", await rig.Try("192.0.2.1", to: "Ticket-12@example.org"));
        Assert.Equal("admit exempt-recipient", await rig.Try("192.0.2.1", to: "ann+shop+7@example.org"));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.1", to: "ann@example.org"));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.1", to: "ticket-1@x:bob"));
    }

    [Fact]
    public void Where_a_skipped_pattern_would_trap_senders_it_is_an_error()
    {
        Assert.StartsWith("list:1: ", Assert.Throws<InputException>(() => RecipientList.Read(Lines("/(?=a)/"))).Message);
        List<string> warnings = [];
        Assert.NotNull(RecipientList.Read(Lines("/(?=a)/\nann@"), warnings.Add).Find(new Mailbox("ann@example.org")));
        Assert.StartsWith("list:1: ", Assert.Single(warnings));
    }

    private static IEnumerable<SourceLine> Lines(string text) =>
        text.Split('\n').Select((line, index) => new SourceLine("list", index + 1, line));
}
